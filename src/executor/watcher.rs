//! A view of a run for the crate's own front ends.

use std::fmt;
use std::sync::Arc;

use super::shared::Run;
use crate::run::{Best, Contract, Progress, StopReason};

/// Follows a run from its start, without keeping it going.
pub struct Watcher<T: Send + 'static> {
    run: Arc<Run<T>>,
    contracts_seen: usize,
    version_seen: u64,
}

/// What has happened since a [`Watcher`] last looked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The contracts that gave a result or failed, in the order that they did.
    pub ended: Vec<Contract>,
    /// The problems whose best result has changed.
    pub improved: Vec<usize>,
}

impl<T: Send + 'static> Watcher<T> {
    pub(super) fn new(run: Arc<Run<T>>) -> Self {
        Self { run, contracts_seen: 0, version_seen: 0 }
    }

    /// `None` once the run has ended and all of it has been seen, or its outcome has been taken.
    /// Dropping the future loses nothing.
    pub async fn next_change(&mut self) -> Option<Change> {
        let Self { run, contracts_seen, version_seen } = self;
        run.watch(|state| {
            let record = &state.machine.record;
            let ended: Vec<_> = record.ended_after(*contracts_seen).cloned().collect();
            let improved: Vec<_> =
                record.improved_since(*version_seen).map(|(_, problem)| problem).collect();
            (*contracts_seen, *version_seen) = (*contracts_seen + ended.len(), record.version());
            let is_news = !state.results.is_empty() && (!ended.is_empty() || !improved.is_empty());
            is_news.then_some(Change { ended, improved })
        })
        .await
    }

    /// A problem's best result; `None` again once the outcome has been taken.
    pub fn best(&self, problem: usize) -> Option<(Best, Arc<T>)>
    where
        T: Clone + Sync,
    {
        self.run.best(problem)
    }

    /// The contracts so far; none once the outcome has been taken.
    pub fn progress(&self) -> Progress {
        self.run.progress()
    }

    /// Stops the run as its token would.
    pub fn interrupt(&self) {
        self.run.stop(StopReason::Interrupted);
    }

    /// Stops the run's clock, for a process that is about to be suspended with its solvers.
    pub fn pause_clock(&self) {
        self.run.update(|_, _| self.run.signal.clock.pause());
    }

    /// Starts the clock again. A deadline is real time, and has come nearer.
    pub fn resume_clock(&self) {
        self.run.update(|state, _| state.machine.was_paused(self.run.signal.clock.resume()));
    }
}

impl<T: Send + 'static> Clone for Watcher<T> {
    fn clone(&self) -> Self {
        Self { run: self.run.clone(), ..*self }
    }
}

impl<T: Send + 'static> fmt::Debug for Watcher<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").finish_non_exhaustive()
    }
}
