use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use super::block_on::{block_on, wait};
use super::outcome::Outcome;
use super::owner::Owner;
use super::watcher::Watcher;
use crate::run::{Progress, StopReason};

/// A run in the background. Await it, or [`wait`](Self::wait), for the [`Outcome`].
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
    owner: Owner<T>,
    /// The improvement that `improved` last returned.
    seen: u64,
}

impl<T: Send + 'static> RunHandle<T> {
    pub(crate) fn new(owner: Owner<T>) -> Self {
        Self { owner, seen: 0 }
    }

    /// The best result so far, without stopping the run.
    pub fn best(&self) -> Option<Arc<T>>
    where
        T: Clone + Sync,
    {
        self.owner.run.best(0).map(|found| found.result)
    }

    /// Waits for a better result than the last one that this method returned; `None` once the
    /// run has ended and there is none. A result that only ties with the best is no improvement. A
    /// slow caller skips to the latest.
    ///
    /// # Cancel safety
    /// Dropping the future loses nothing.
    pub async fn improved(&mut self) -> Option<Arc<T>>
    where
        T: Clone + Sync,
    {
        self.owner.run.improved(&mut self.seen).await.map(|found| found.result)
    }

    /// The contracts, improvements and bounds so far.
    pub fn progress(&self) -> Progress {
        self.owner.run.progress()
    }

    /// Stops the run as its token would, but leaves the token alone. It does nothing to a run
    /// that has already stopped.
    pub fn interrupt(&self) {
        self.owner.run.stop(StopReason::Interrupted);
    }

    /// Blocks this thread until the run ends. In async code, await the handle instead.
    pub fn wait(self) -> Outcome<T> {
        wait(self.owner.outcome())
    }

    /// Blocks this thread until the run ends or `timeout` passes, and returns whether it has
    /// ended. If it has not, it goes on.
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        block_on(self.owner.run.settled(), Some(timeout)).is_some()
    }

    /// A view of the run for another task. It starts from the beginning of the run.
    pub fn watcher(&self) -> Watcher<T>
    where
        T: Clone + Sync,
    {
        Watcher::new(self.owner.run.clone())
    }
}

impl<T: Send + 'static> IntoFuture for RunHandle<T> {
    type Output = Outcome<T>;
    type IntoFuture = Pin<Box<dyn Future<Output = Outcome<T>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.owner.outcome())
    }
}

impl<T: Send + 'static> fmt::Debug for RunHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RunHandle").field(&self.progress()).finish()
    }
}
