//! Solvers whose contracts continue from a state.

use std::convert::Infallible;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use super::{Solver, failure};
use crate::executor::{Context, catching_panics, lock};
use crate::run::Failure;

/// Where a run keeps the state between contracts. A contract takes it out, so a panic loses it.
struct Saved<S>(Mutex<Option<S>>);

impl<S> Default for Saved<S> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<S> Saved<S> {
    fn take(&self) -> Option<S> {
        lock(&self.0).take()
    }

    fn put(&self, state: S) {
        *lock(&self.0) = Some(state);
    }
}

impl<T: Send + 'static> Solver<T> {
    /// A blocking solver that continues from its state, so that no work is done twice and the
    /// ratio tends to 1. Each run makes its own state with `init`.
    ///
    /// Contracts run one at a time, on one lane. They are short, and grow with whatever time they
    /// take beyond their budgets. After a panic the state may be half changed, so it is made
    /// afresh and the work starts again; the best result stays.
    ///
    /// ```
    /// # use {anywhen::*, std::time::Duration};
    /// // The Leibniz series for π: the state is the next term's number, and the sum so far.
    /// let solver = Solver::resumable(
    ///     || (0.0, 0.0),
    ///     |(term, sum): &mut (f64, f64), contract| loop {
    ///         *sum += 8.0 / ((4.0 * *term + 1.0) * (4.0 * *term + 3.0));
    ///         *term += 1.0;
    ///         if contract.remaining().is_zero() || contract.is_stopped() {
    ///             break *sum;
    ///         }
    ///     },
    /// );
    /// let executor = Executor::default().max_budget(Duration::from_millis(50))?;
    /// let pi = executor.spawn(solver, CancellationToken::new()).wait().into_best();
    /// assert!(pi.is_some_and(|pi| (2.6..3.15).contains(&pi)));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn resumable<S: Send + 'static>(
        init: impl Fn() -> S + Send + Sync + 'static,
        solve: impl Fn(&mut S, Context<T>) -> T + Send + Sync + 'static,
    ) -> Self {
        Self::try_resumable(init, move |state, contract| {
            Ok::<_, Infallible>(solve(state, contract))
        })
    }

    /// Like [`resumable`](Self::resumable), for a solver that can fail. After an error the next
    /// contract gets the state as this one left it.
    pub fn try_resumable<S: Send + 'static, E: Display>(
        init: impl Fn() -> S + Send + Sync + 'static,
        solve: impl Fn(&mut S, Context<T>) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self {
        Self::on_thread(move |contract| {
            let saved = contract.local::<Saved<S>>();
            catch_unwind(AssertUnwindSafe(|| {
                let mut state = saved.take().unwrap_or_else(&init);
                let result = solve(&mut state, contract).map_err(failure);
                saved.put(state);
                result
            }))
            .map_err(|panic| Failure::panic(panic).losing_state())?
        })
        .resuming_from_own_state()
    }

    fn resuming_from_own_state(self) -> Self {
        self.resuming().each(|part| part.has_own_state = true)
    }

    /// Like [`resumable`](Self::resumable), for an async solver, which takes the state and gives
    /// it back with its result.
    pub fn resumable_future<S, F>(
        init: impl Fn() -> S + Send + Sync + 'static,
        solve: impl Fn(S, Context<T>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        S: Send + 'static,
        F: Future<Output = (S, T)> + Send + 'static,
    {
        let calls = Arc::new((init, solve));
        let contract = move |contract: Context<T>| {
            let (calls, saved) = (calls.clone(), contract.local::<Saved<S>>());
            catching_panics(async move {
                let (state, result) =
                    calls.1(saved.take().unwrap_or_else(&calls.0), contract).await;
                saved.put(state);
                result
            })
        };
        Self::in_task(contract, |result| result.map_err(Failure::losing_state))
            .resuming_from_own_state()
    }
}
