use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::run::Claim;
use super::{Best, Contract, Outcome, StopReason};
use crate::format::Format;
use crate::seconds;

/// A run in the background. Await it for the [`Outcome`].
///
/// Dropping the handle stops the run, so that nothing computes for a caller who has gone.
///
/// ```
/// # use anywhen::{CancellationToken, Executor, Solver};
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() {
/// let solver = Solver::future(|contract| async move {
///     tokio::time::sleep(contract.budget()).await;
///     contract.budget().as_millis()
/// });
/// let mut run = Executor::default().spawn(solver, CancellationToken::new());
/// while let Some(best) = run.improved().await {
///     if *best >= 80 {
///         run.interrupt();
///     }
/// }
/// assert_eq!(run.await.into_best(), Some(80));
/// # }
/// ```
#[must_use = "dropping the handle stops the run"]
pub struct RunHandle<T: Send + 'static> {
    claim: Claim<T>,
    /// The contract whose result `improved` last returned.
    seen: Option<usize>,
}

/// A snapshot of a run that may still be going. Its fields mean what a [`Report`](crate::Report)'s
/// do.
#[derive(Clone, Debug, Serialize)]
pub struct Progress {
    pub(super) format: Format,
    /// The time since the run started, or until it stopped.
    #[serde(rename = "elapsed_s", with = "seconds")]
    pub elapsed: Duration,
    /// The longest budget among the contracts that have succeeded.
    #[serde(rename = "longest_budget_s", with = "seconds::optional")]
    pub longest_budget: Option<Duration>,
    /// The contract that gave the best result so far.
    pub best: Option<Best>,
    /// The contracts so far, including those still running.
    pub contracts: Vec<Contract>,
}

impl Progress {
    /// The acceleration ratio if the run had been interrupted at this snapshot.
    pub fn acceleration_ratio(&self) -> Option<f64> {
        Some(self.elapsed.div_duration_f64(self.longest_budget?))
    }
}

impl<T: Send + 'static> RunHandle<T> {
    pub(crate) fn new(claim: Claim<T>) -> Self {
        // The token and the deadline must take effect even while nobody awaits the handle.
        let run = claim.run.clone();
        tokio::spawn(async move { run.settle().await });
        Self { claim, seen: None }
    }

    /// The best result so far, without stopping the run.
    pub fn best(&self) -> Option<Arc<T>>
    where
        T: Clone + Sync,
    {
        self.claim.run.ledger().share_best()
    }

    /// Waits for a better result than the last one that this method returned; `None` once the
    /// run has ended and there is none. A slow caller skips to the latest.
    ///
    /// # Cancel safety
    /// Dropping the future loses nothing.
    pub async fn improved(&mut self) -> Option<Arc<T>>
    where
        T: Clone + Sync,
    {
        let run = &self.claim.run;
        loop {
            let changed = run.improved.notified();
            {
                let mut ledger = run.ledger();
                let best = ledger.best().map(|best| best.index);
                if best != self.seen {
                    self.seen = best;
                    return ledger.share_best();
                }
                if ledger.is_settled() {
                    return None;
                }
            }
            changed.await;
        }
    }

    /// The contracts so far.
    pub fn progress(&self) -> Progress {
        let run = &self.claim.run;
        run.ledger().progress(run.started().elapsed())
    }

    /// Stops the run as its token would, but leaves the token alone. It does nothing to a run
    /// that has already stopped.
    pub fn interrupt(&self) {
        self.claim.run.telemetry.stop_was_due(Some(tokio::time::Instant::now()));
        self.claim.run.stop(StopReason::Interrupted);
    }
}

impl<T: Send + 'static> IntoFuture for RunHandle<T> {
    type Output = Outcome<T>;
    type IntoFuture = Pin<Box<dyn Future<Output = Outcome<T>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.claim.outcome())
    }
}

impl<T: Send + 'static> fmt::Debug for RunHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RunHandle").field(&self.progress()).finish()
    }
}
