//! The one loop that every kind of solver turns: `begin`, solve, `finish`.

use std::sync::Arc;
use std::time::Duration;

use tracing::Instrument;

use super::context::{Context, PairState};
use super::part::{Call, Part, catching_panics};
use super::pool::workers::Ticket;
use super::shared::Run;
use super::signal::GiveWay;
use super::stored::Stored;
use crate::run::{Assignment, Failure, StopReason, Thread};

/// A run's solvers. Only its lanes own them, so what they hold is never dropped by the caller at
/// the stop, and is not kept alive by an outcome or a watcher.
pub(super) struct Solvers<T: Send + 'static> {
    run: Arc<Run<T>>,
    /// By pair.
    pairs: Vec<(Call<T>, Arc<PairState<T>>)>,
}

impl<T: Send + 'static> Solvers<T> {
    pub(super) fn new(run: Arc<Run<T>>, parts: impl Iterator<Item = Part<T>>) -> Arc<Self> {
        let pair = |Part { call, judge, traits, has_own_state, .. }| {
            let builds_on_checked = judge.check.is_some() && traits.is_resumable && !has_own_state;
            (call, Arc::new(PairState { judge, builds_on_checked, locals: Default::default() }))
        };
        Arc::new(Self { run, pairs: parts.map(pair).collect() })
    }
}

impl<T: Send + 'static> Drop for Solvers<T> {
    /// If the last lane goes before the stop, as when its runtime shuts down, nobody must hang.
    fn drop(&mut self) {
        self.run.update(|state, now| {
            state.machine.stop(StopReason::Exhausted, now);
            // A check needs no lane, and may yet pass a result within the grace period.
            if !state.machine.has_claims() {
                state.machine.end_grace();
            }
        });
    }
}

pub(super) struct Lane<T: Send + 'static> {
    pub(super) solvers: Arc<Solvers<T>>,
    pub(super) number: usize,
    /// If it runs programs in a pool.
    pub(super) ticket: Option<Arc<Ticket>>,
}

pub(super) enum Begun<T: Send + 'static> {
    Contract(Context<T>),
    /// There is nothing to do for at most `delay`. `wakes` is for [`Run::wake_later`].
    Idle {
        delay: Option<Duration>,
        wakes: u64,
    },
    Stopped,
}

impl<T: Send + 'static> Lane<T> {
    pub(super) fn run(&self) -> &Arc<Run<T>> {
        &self.solvers.run
    }

    /// Starts the next contract, if there is one. The budget is chosen only now, after any wait
    /// for a thread.
    pub(super) fn begin(&self, thread: Thread, give_way: Option<Arc<GiveWay>>) -> Begun<T> {
        self.run().update(|state, now| match state.machine.next(self.number, now, thread) {
            Assignment::Run(order) => {
                let slot = state.cancels.get_mut(self.number);
                let cancel = slot.map(|slot| slot.insert(Arc::default()).clone());
                let (run, pair) = (self.run().clone(), self.solvers.pairs[order.pair].1.clone());
                let (ticket, seen) = (self.ticket.clone(), 0.into());
                Begun::Contract(Context { run, order, cancel, give_way, ticket, pair, seen })
            }
            Assignment::Idle(until) => {
                // A wake that this call has asked for is meant for the other lanes.
                let wakes = state.wakes + u64::from(state.machine.must_wake());
                Begun::Idle { delay: until.map(|time| time.saturating_sub(now)), wakes }
            }
            Assignment::Stopped => Begun::Stopped,
        })
    }

    pub(super) fn call(&self, contract: &Context<T>) -> &Call<T> {
        &self.solvers.pairs[contract.order.pair].0
    }

    /// Runs an async solver, and drops its future as soon as nobody wants the result.
    pub(super) async fn solve_async(&self, contract: &Context<T>) -> Result<T, Failure> {
        let solve = async {
            if contract.must_wait() {
                Box::pin(contract.after_earlier_contracts()).await?;
            }
            match self.call(contract) {
                Call::Future(solve) => solve(contract.clone()).await,
                Call::Blocking(solve) => solve(contract.clone()),
            }
        };
        tokio::select! {
            biased;
            () = contract.interrupted() => Err(Failure::gave_way()),
            result = catching_panics(solve).instrument(self.run().telemetry.span().clone()) => result?,
        }
    }

    /// Judges a contract's result and records it. From here on it cannot be lost.
    pub(super) fn finish(&self, contract: &Context<T>, result: Result<T, Failure>) {
        let (run, order) = (self.run(), &contract.order);
        let gave_way = contract.give_way.as_ref().is_some_and(|request| request.was_seen());
        let is_unwanted = gave_way || (contract.is_interrupted() && !contract.is_in_grace());
        let (result, verdict) = match result {
            // What a solver returns once it is told to stop may not even be fit to score.
            _ if is_unwanted => (result.ok(), Err(Failure::gave_way())),
            Ok(result) => {
                let verdict = contract.pair.judge.verdict(&result);
                (Some(result), verdict)
            }
            Err(failure) => (None, Err(failure)),
        };
        let spare = run.update(|state, now| match (verdict, &contract.pair.judge.check) {
            (Ok(verdict), Some(check)) => {
                let claim = state.machine.claim_result(order, now, verdict);
                state.hold_if(claim, order.problem, result?, check)
            }
            (Ok(verdict), None) => {
                let is_best = state.machine.finished(order, now, verdict);
                state.keep_if(is_best, order.problem, result?)
            }
            (Err(failure), _) => {
                state.machine.failed(order, now, failure);
                result.map(Stored::Owned)
            }
        });
        run.discard(spare);
    }
}
