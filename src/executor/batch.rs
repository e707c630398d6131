//! Several problems under one stop.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use super::block_on::{block_on, wait};
use super::owner::Owner;
use super::stored::Stored;
use super::watcher::Watcher;
use crate::run::{Progress, Report, StopReason};

/// A batch in the background, like a [`RunHandle`](crate::RunHandle). Await it for the
/// [`BatchOutcome`]. Problems are numbered from 0, in the order of their solvers.
#[must_use = "dropping the handle stops the batch"]
pub struct BatchHandle<T: Send + 'static> {
    owner: Owner<T>,
    /// The improvement that `improved` last returned.
    seen: u64,
}

/// Each problem's best result, and the batch's [`Report`].
#[must_use = "the outcome holds the batch's results"]
pub struct BatchOutcome<T> {
    results: Vec<Option<Stored<T>>>,
    report: Report,
}

impl<T: Send + 'static> BatchHandle<T> {
    pub(crate) fn new(owner: Owner<T>) -> Self {
        Self { owner, seen: 0 }
    }

    /// A problem's best result so far.
    pub fn best(&self, problem: usize) -> Option<Arc<T>>
    where
        T: Clone + Sync,
    {
        self.owner.run.best(problem).map(|found| found.result)
    }

    /// Waits for a problem to have a better result than this method last returned for it; `None`
    /// once the batch has ended and none has. A slow caller skips to each problem's latest.
    ///
    /// # Cancel safety
    /// Dropping the future loses nothing.
    pub async fn improved(&mut self) -> Option<(usize, Arc<T>)>
    where
        T: Clone + Sync,
    {
        self.owner.run.improved(&mut self.seen).await.map(|found| (found.problem, found.result))
    }

    /// The problems and contracts so far.
    pub fn progress(&self) -> Progress {
        self.owner.run.progress()
    }

    /// Stops the batch as its token would, but leaves the token alone.
    pub fn interrupt(&self) {
        self.owner.run.stop(StopReason::Interrupted);
    }

    /// Blocks this thread until the batch ends.
    pub fn wait(self) -> BatchOutcome<T> {
        wait(self.into_future())
    }

    /// Blocks this thread until the batch ends or `timeout` passes, and returns whether it has
    /// ended.
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        block_on(self.owner.run.settled(), Some(timeout)).is_some()
    }

    /// A view of the batch for another task. It starts from the beginning of the run.
    pub fn watcher(&self) -> Watcher<T>
    where
        T: Clone + Sync,
    {
        Watcher::new(self.owner.run.clone())
    }
}

impl<T: Send + 'static> IntoFuture for BatchHandle<T> {
    type Output = BatchOutcome<T>;
    type IntoFuture = Pin<Box<dyn Future<Output = BatchOutcome<T>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async {
            let (results, report) = self.owner.results().await;
            BatchOutcome { results, report }
        })
    }
}

impl<T> BatchOutcome<T> {
    /// A problem's best result; `None` if it has none, or there is no such problem.
    pub fn best(&self, problem: usize) -> Option<&T> {
        self.results.get(problem)?.as_ref().map(Stored::get)
    }

    /// Takes each problem's best result, and the report.
    pub fn into_parts(self) -> (Vec<Option<T>>, Report) {
        (self.results.into_iter().map(|best| best.map(Stored::into_inner)).collect(), self.report)
    }

    /// One problem's fair share of the time, over the least work of any that had not ended.
    pub fn acceleration_ratio(&self) -> Option<f64> {
        self.report.acceleration_ratio
    }

    /// What happened, problem by problem and contract by contract.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl<T: Send + 'static> fmt::Debug for BatchHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BatchHandle").field(&self.progress()).finish()
    }
}

impl<T: fmt::Debug> fmt::Debug for BatchOutcome<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let results: Vec<_> = (0..self.results.len()).map(|problem| self.best(problem)).collect();
        f.debug_struct("BatchOutcome")
            .field("results", &results)
            .field("report", &self.report)
            .finish()
    }
}
