//! The calls that start a run.

use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::Solver;
use crate::executor::{Executor, Outcome, Pool, Refusal, Run, RunHandle};

impl Executor {
    /// Runs `solve` on growing budgets, and returns its best result the moment `token` fires.
    ///
    /// The run starts when the future is first polled. It returns without waiting for the solver,
    /// whose thread is left to finish the contract that it is in. A contract that had returned
    /// before the token fired always counts, and one that returns after it never does. A token
    /// that has already fired starts no contract.
    ///
    /// For errors, scores, warm starts and a flag that stops the solver, use
    /// [`run_solver`](Self::run_solver).
    ///
    /// # Cancel safety
    /// Dropping the future stops the run and discards its result.
    ///
    /// # Panics
    /// If there is a deadline and the future is polled outside a tokio runtime with timers.
    pub fn run<T, F>(
        &self,
        solve: F,
        token: CancellationToken,
    ) -> impl Future<Output = Outcome<T>> + Send + use<T, F>
    where
        T: Send + 'static,
        F: Fn(Duration) -> T + Send + Sync + 'static,
    {
        self.run_solver(Solver::blocking(move |contract| solve(contract.budget())), token)
    }

    /// Like [`run`](Self::run), for any [`Solver`].
    ///
    /// # Panics
    /// As `run`, and if an async solver is run outside a tokio runtime.
    pub fn run_solver<T: Send + 'static>(
        &self,
        solver: Solver<T>,
        token: CancellationToken,
    ) -> impl Future<Output = Outcome<T>> + Send + use<T> {
        let executor = self.clone();
        async move {
            let claim = Run::start(&executor, &solver.0, token, None);
            // The lanes own the solver from here, so that what it holds is not dropped at the stop.
            drop(solver);
            claim.outcome().await
        }
    }

    /// Starts a run now, and returns a handle to watch, interrupt and await it.
    ///
    /// # Panics
    /// Outside a tokio runtime.
    pub fn spawn<T: Send + 'static>(
        &self,
        solver: Solver<T>,
        token: CancellationToken,
    ) -> RunHandle<T> {
        RunHandle::new(Run::start(self, &solver.0, token, None))
    }
}

impl Pool {
    /// Like [`Executor::spawn`], on this pool's threads.
    ///
    /// # Errors
    /// At once, if the pool is full or shutting down.
    ///
    /// # Panics
    /// Outside a tokio runtime.
    pub fn spawn<T: Send + 'static>(
        &self,
        executor: &Executor,
        solver: Solver<T>,
        token: CancellationToken,
    ) -> Result<RunHandle<T>, Refusal> {
        Ok(RunHandle::new(Run::start(executor, &solver.0, token, Some(self.admit()?))))
    }
}
