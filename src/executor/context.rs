use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::Run;

/// What a [`Solver`](crate::Solver) knows of the contract that it is running. `T` is the type of
/// its result.
pub struct Context<T: Send + 'static> {
    pub(super) run: Arc<Run<T>>,
    pub(super) budget: Duration,
    pub(super) started: Instant,
}

impl<T: Send + 'static> Context<T> {
    /// The time that this contract was given.
    pub fn budget(&self) -> Duration {
        self.budget
    }

    /// What is left of the budget; zero once it is spent.
    pub fn remaining(&self) -> Duration {
        self.budget.saturating_sub(self.started.elapsed())
    }

    /// Whether the run has stopped, so that nobody wants this result any more. Return anything:
    /// it is discarded. This is one atomic load, cheap enough for an inner loop.
    pub fn is_stopped(&self) -> bool {
        self.run.is_stopped()
    }

    /// The best result so far, to warm-start from. Nothing is cloned here, but if the `Arc` is
    /// still held at the stop, [`Outcome::into_best`](crate::Outcome::into_best) has to clone.
    pub fn best(&self) -> Option<Arc<T>>
    where
        T: Clone + Sync,
    {
        self.run.ledger().share_best()
    }

    /// Whether the run has stopped but still waits for results.
    #[cfg(all(unix, feature = "command"))]
    pub(crate) fn is_in_grace(&self) -> bool {
        self.run.ledger().is_in_grace()
    }
}

impl<T: Send + 'static> Clone for Context<T> {
    fn clone(&self) -> Self {
        Self { run: self.run.clone(), ..*self }
    }
}

impl<T: Send + 'static> fmt::Debug for Context<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("budget", &self.budget).finish_non_exhaustive()
    }
}
