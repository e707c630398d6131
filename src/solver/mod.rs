//! The ways to run one contract, and the calls that start a run of them.

mod blocking;
#[cfg(all(unix, feature = "command"))]
pub mod command;
mod future;
mod start;

use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::Duration;

use crate::executor::{Context, Failure, Judge, Launch, Recipe, Score};
use crate::schedule::Limits;

/// A contract algorithm with results of type `T`, and how to compare them. Cheap to clone.
///
/// The best result is the longest contract's, unless there is a score. A contract that returns
/// an error or panics is recorded as failed, and the run goes on.
///
/// ```
/// # use anywhen::{CancellationToken, Context, Executor, Solver};
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() {
/// // Newton's method for the square root of 2, resumed from the best guess so far.
/// let solver = Solver::blocking(|contract: Context<f64>| {
///     let mut guess = contract.best().map_or(1e9, |best| *best);
///     while !contract.remaining().is_zero() && !contract.is_stopped() {
///         guess = (guess + 2.0 / guess) / 2.0;
///     }
///     guess
/// })
/// .minimize(|guess| (guess * guess - 2.0).abs())
/// .done_if(|guess| (guess * guess - 2.0).abs() < 1e-12);
///
/// let outcome = Executor::default().run_solver(solver, CancellationToken::new()).await;
/// assert!(outcome.best().is_some_and(|root| (root - 2f64.sqrt()).abs() < 1e-9));
/// # }
/// ```
#[must_use = "a solver does nothing until it is run"]
pub struct Solver<T: Send + 'static>(Recipe<T>);

impl<T: Send + 'static> Solver<T> {
    /// A solver that computes on one of the crate's own threads. At the stop it is abandoned:
    /// it should poll [`Context::is_stopped`] to free its core.
    pub fn blocking(solve: impl Fn(Context<T>) -> T + Send + Sync + 'static) -> Self {
        Self::new(blocking::launch(move |contract| Ok(solve(contract))))
    }

    /// Like [`blocking`](Self::blocking), for a solver that can fail.
    pub fn try_blocking<E: Display>(
        solve: impl Fn(Context<T>) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self {
        Self::new(blocking::launch(move |contract| solve(contract).map_err(failure)))
    }

    /// An async solver, such as a call to another service. It runs as a tokio task, so it must
    /// not block, and at the stop its future is dropped.
    pub fn future<F>(solve: impl Fn(Context<T>) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = T> + Send + 'static,
    {
        Self::new(future::launch(solve, Ok))
    }

    /// Like [`future`](Self::future), for a solver that can fail.
    pub fn try_future<F, E>(solve: impl Fn(Context<T>) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<T, E>> + Send + 'static,
        E: Display + 'static,
    {
        Self::new(future::launch(solve, |result| result.map_err(failure)))
    }

    /// Keeps the result with the lowest score. Ties go to the longer budget, and NaN fails the
    /// contract. Scoring is part of the contract: it runs right after the solver, in its place.
    pub fn minimize(self, score: impl Fn(&T) -> f64 + Send + Sync + 'static) -> Self {
        self.scored(score, -1.0)
    }

    /// Like [`minimize`](Self::minimize), for the highest score.
    pub fn maximize(self, score: impl Fn(&T) -> f64 + Send + Sync + 'static) -> Self {
        self.scored(score, 1.0)
    }

    /// Ends the run as [`Done`](crate::StopReason::Done) once any result passes `test`.
    pub fn done_if(mut self, test: impl Fn(&T) -> bool + Send + Sync + 'static) -> Self {
        self.0.judge.done = Some(Arc::new(test));
        self
    }

    fn new(launch: Launch<T>) -> Self {
        let judge = Judge { score: None, done: None };
        Self(Recipe { launch, judge, unit: Limits::NONE.unit, grace: Duration::ZERO })
    }

    fn scored(mut self, score: impl Fn(&T) -> f64 + Send + Sync + 'static, sign: f64) -> Self {
        self.0.judge.score = Some(Arc::new(move |result| {
            let value = score(result);
            Score { value, merit: sign * value }
        }));
        self
    }

    #[cfg(feature = "experiment")]
    pub(crate) fn unit(&self) -> Duration {
        self.0.unit
    }
}

/// The alternate form brings along the causes of errors that have them.
fn failure(error: impl Display) -> Failure {
    Failure::new(format_args!("{error:#}"))
}

impl<T: Send + 'static> Clone for Solver<T> {
    fn clone(&self) -> Self {
        Self(Recipe { launch: self.0.launch.clone(), judge: self.0.judge.clone(), ..self.0 })
    }
}

impl<T: Send + 'static> fmt::Debug for Solver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver").finish_non_exhaustive()
    }
}
