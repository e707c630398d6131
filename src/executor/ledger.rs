//! A run's contracts and best result: all that the stop needs, behind one lock.
//!
//! No method runs user code or drops a result, so that lock is only ever held for an instant.

use std::sync::Arc;
use std::time::Duration;

use super::best::Held;
use super::{Best, Contract, ContractStatus, Outcome, Progress, Report, Score, StopReason};
use crate::Cost;
use crate::format::Format;

pub(super) struct Ledger<T> {
    contracts: Vec<Contract>,
    best: Option<Best>,
    result: Option<Held<T>>,
    /// The best result's claim: its merit, then whether it had its whole budget, then that budget.
    standing: (f64, bool, Duration),
    longest_budget: Option<Duration>,
    pub(super) cost: Cost,
    stop: Option<(StopReason, Duration)>,
    in_grace: bool,
}

impl<T> Ledger<T> {
    pub(super) fn new(cost: Cost) -> Self {
        Self {
            contracts: Vec::new(),
            best: None,
            result: None,
            standing: (f64::NEG_INFINITY, false, Duration::ZERO),
            longest_budget: None,
            cost,
            stop: None,
            in_grace: false,
        }
    }

    /// Records a new contract and returns its index, unless the run has stopped.
    pub(super) fn begin(&mut self, lane: usize, budget: Duration, now: Duration) -> Option<usize> {
        if self.stop.is_some() {
            return None;
        }
        let (index, status) = (self.contracts.len(), ContractStatus::Running);
        let (end, score, error) = (None, None, None);
        self.contracts.push(Contract {
            index,
            lane,
            budget,
            start: now,
            end,
            status,
            score,
            error,
        });
        Some(index)
    }

    /// Records a failure, unless it comes after the stop.
    pub(super) fn fail(&mut self, index: usize, now: Duration, error: String) -> Option<Contract> {
        let contract = self.contracts.get_mut(index).filter(|_| self.stop.is_none())?;
        contract.end = Some(now);
        contract.status = ContractStatus::Failed;
        contract.error = Some(error);
        Some(contract.clone())
    }

    /// Records a result, unless it comes too late. Also returns whichever result is not kept.
    pub(super) fn succeed(
        &mut self,
        index: usize,
        now: Duration,
        result: T,
        score: Option<Score>,
    ) -> (Option<Contract>, Option<Held<T>>) {
        let result = Held::Alone(result);
        let in_time = self.stop.is_none();
        if !in_time && !self.in_grace {
            return (None, Some(result));
        }
        let contract = &mut self.contracts[index];
        contract.end = Some(now);
        contract.score = score.map(|score| score.value);
        contract.status =
            if in_time { ContractStatus::Completed } else { ContractStatus::Harvested };
        if in_time {
            self.longest_budget = self.longest_budget.max(Some(contract.budget));
        }
        let standing = (score.map_or(0.0, |score| score.merit), in_time, contract.budget);
        if standing <= self.standing {
            return (Some(contract.clone()), Some(result));
        }
        self.standing = standing;
        self.best = Some(Best { index, score: contract.score });
        (Some(contract.clone()), self.result.replace(result))
    }

    /// Stops the run, and returns whether this call did it.
    pub(super) fn stop(&mut self, reason: StopReason, now: Duration, grace: bool) -> bool {
        if self.stop.is_some() {
            return false;
        }
        self.stop = Some((reason, now));
        for contract in &mut self.contracts {
            if contract.status == ContractStatus::Running {
                contract.status = ContractStatus::Abandoned;
                self.in_grace = grace && reason.is_external();
            }
        }
        true
    }

    #[cfg(all(unix, feature = "command"))]
    pub(super) fn is_in_grace(&self) -> bool {
        self.in_grace
    }

    pub(super) fn end_grace(&mut self) {
        self.in_grace = false;
    }

    /// Whether nothing can change any more.
    pub(super) fn is_settled(&self) -> bool {
        self.stop.is_some() && !self.in_grace
    }

    pub(super) fn best(&self) -> Option<Best> {
        self.best
    }

    pub(super) fn share_best(&mut self) -> Option<Arc<T>>
    where
        T: Clone + Send + Sync + 'static,
    {
        Held::share(&mut self.result)
    }

    pub(super) fn progress(&self, now: Duration) -> Progress {
        Progress {
            format: Format,
            elapsed: self.stop.map_or(now, |(_, elapsed)| elapsed),
            longest_budget: self.longest_budget,
            best: self.best,
            contracts: self.contracts.clone(),
        }
    }

    /// Hands over everything, by moving it. The run must have stopped.
    pub(super) fn take_outcome(&mut self) -> Outcome<T> {
        self.in_grace = false;
        let (stop_reason, elapsed) = self.stop.expect("an outcome is taken only after the stop");
        let divisor = self.longest_budget.filter(|_| stop_reason.is_external());
        let report = Report {
            format: Format,
            stop_reason,
            elapsed,
            acceleration_ratio: divisor.map(|longest| elapsed.div_duration_f64(longest)),
            longest_budget: self.longest_budget,
            best: self.best,
            contracts: std::mem::take(&mut self.contracts),
            cost: self.cost,
        };
        Outcome { best: self.result.take(), report }
    }
}
