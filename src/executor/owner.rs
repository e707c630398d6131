//! The right to a run's outcome.

use std::sync::Arc;

use super::outcome::Outcome;
use super::shared::Run;
use super::state::Taken;
use super::timer;
use crate::run::StopReason;

/// Dropping it stops the run, and discards the results.
pub(crate) struct Owner<T: Send + 'static> {
    pub(super) run: Arc<Run<T>>,
    has_taken: bool,
}

impl<T: Send + 'static> Owner<T> {
    pub(super) fn new(run: Arc<Run<T>>) -> Self {
        Self { run, has_taken: false }
    }

    /// Waits for the end, and takes each problem's best result.
    pub(super) async fn results(mut self) -> Taken<T> {
        self.run.signal.flag.raised().await;
        // With no grace period or checkpoint to wait for, the lock is taken only once.
        let at_once = self.run.update(|state, now| {
            (state.machine.grace_end().is_none() && state.is_saved())
                .then(|| state.take_outcome(now))
        });
        if let Some(outcome) = at_once {
            return self.hand_over(outcome);
        }
        let due =
            self.run.update(|state, now| Some(state.machine.answer_due()?.saturating_sub(now)));
        // A grace period ends in time by itself, but saving a checkpoint may not.
        tokio::select! {
            biased;
            () = self.run.settled() => {}
            () = timer::CALLERS.sleep(due.unwrap_or_default()), if due.is_some() => {}
        }
        self.take()
    }

    /// Like `results`, for a run of one problem.
    pub(super) async fn outcome(self) -> Outcome<T> {
        let (mut results, report) = self.results().await;
        Outcome { best: results.pop().flatten(), report }
    }

    fn take(&mut self) -> Taken<T> {
        let outcome = self.run.update(|state, now| state.take_outcome(now));
        self.hand_over(outcome)
    }

    fn hand_over(&mut self, outcome: Taken<T>) -> Taken<T> {
        self.has_taken = true;
        self.run.telemetry.run_ended(&outcome.1, || self.run.signal.clock.now());
        outcome
    }
}

impl<T: Send + 'static> Drop for Owner<T> {
    fn drop(&mut self) {
        if !self.has_taken {
            self.run.stop_at_once(StopReason::Interrupted);
            self.take().0.into_iter().for_each(|result| self.run.discard(result));
        }
    }
}
