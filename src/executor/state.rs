//! What a run's lock guards: the machine, the results, and the lanes that wait.

use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use super::checks::{Check, Checks, Unchecked};
use super::signal::Flag;
use super::stored::{Found, Stored};
use super::timer::Alarm;
use crate::run::{ClaimId, Machine, Rank, Report, Versions};

/// [`Stored::duplicate`], for code that cannot know that `T` is `Clone + Sync`.
type Share<T> = fn(&mut Option<Stored<T>>) -> Option<Stored<T>>;
/// Each problem's best result, and the report.
pub(super) type Taken<T> = (Vec<Option<Stored<T>>>, Report);

pub(super) struct RunState<T> {
    pub(super) machine: Machine,
    /// By problem.
    pub(super) results: Vec<Option<Stored<T>>>,
    /// Made for the first result that needs a check.
    pub(super) checks: Option<Box<Checks<T>>>,
    /// By lane: the flag that cancels its latest contract. Empty if there is only one pair, whose
    /// end is the run's.
    pub(super) cancels: Vec<Option<Arc<Flag>>>,
    /// By lane: how to wake it, if it is idle.
    pub(super) idle: Vec<Option<Waker>>,
    /// How many times idle lanes have been woken.
    pub(super) wakes: u64,
    pub(super) deadline_alarm: Option<Alarm>,
    pub(super) patience_alarm: Option<Alarm>,
    /// How many ended contracts have been logged.
    pub(super) logged: usize,
    pub(super) watchers: usize,
    /// Set by the first watcher.
    pub(super) share: Option<Share<T>>,
    is_outcome_taken: bool,
    pub(super) saved: Option<Box<Saved<T>>>,
}

/// How far a checkpoint has got.
pub(super) struct Saved<T> {
    /// By problem.
    pub(super) bests: Vec<Option<(Rank, Stored<T>)>>,
    pub(super) versions: Versions,
    /// How many of the contracts that have ended.
    pub(super) ended: usize,
    /// It has the improvements and bounds from before this time.
    #[cfg(all(unix, feature = "checkpoint"))]
    pub(super) until: Duration,
    /// Whether it has been given the results that the run started from.
    pub(super) has_begun: bool,
}

impl<T: Send + 'static> RunState<T> {
    pub(super) fn new(machine: Machine, results: Vec<Option<Stored<T>>>) -> Self {
        Self {
            cancels: vec![None; if machine.pairs() > 1 { machine.lanes() } else { 0 }],
            idle: vec![None; machine.lanes()],
            machine,
            results,
            checks: None,
            wakes: 0,
            deadline_alarm: None,
            patience_alarm: None,
            logged: 0,
            watchers: 0,
            share: None,
            is_outcome_taken: false,
            saved: None,
        }
    }

    /// Stores `result` if it `is_best`, and returns whichever is not kept.
    pub(super) fn keep_if(
        &mut self,
        is_best: bool,
        problem: usize,
        result: T,
    ) -> Option<Stored<T>> {
        let result = Stored::Owned(result);
        if is_best { self.results[problem].replace(result) } else { Some(result) }
    }

    /// Holds `result` for its check if there is a `claim`, and otherwise returns it.
    pub(super) fn hold_if(
        &mut self,
        claim: Option<ClaimId>,
        problem: usize,
        result: T,
        check: &Check<T>,
    ) -> Option<Stored<T>> {
        let Some(id) = claim else { return Some(Stored::Owned(result)) };
        let checks = self.checks.get_or_insert_with(|| Box::new(Checks::new()));
        checks.add(id, Unchecked { result, problem, check: check.clone() });
        None
    }

    /// The run must have stopped.
    pub(super) fn take_outcome(&mut self, now: Duration) -> Taken<T> {
        self.is_outcome_taken = true;
        match self.share.filter(|_| self.watchers > 0) {
            Some(share) => {
                (self.results.iter_mut().map(share).collect(), self.machine.copy_report(now))
            }
            None => (std::mem::take(&mut self.results), self.machine.take_report(now)),
        }
    }

    /// The results, once neither the owner nor any watcher can ask for them.
    pub(super) fn take_unwanted(&mut self) -> Option<impl Send + use<T>> {
        let is_unwanted = self.is_outcome_taken && self.watchers == 0;
        is_unwanted.then(|| (std::mem::take(&mut self.results), self.saved.take()))
    }

    /// Whether a user may see all that has happened. With no checkpoint they always may.
    pub(super) fn is_saved(&self) -> bool {
        let record = &self.machine.record;
        self.saved.as_ref().is_none_or(|saved| {
            saved.has_begun
                && saved.ended == record.ended_count()
                && saved.versions.latest() == record.versions.latest()
        })
    }

    /// The improvements that a user may see.
    pub(super) fn versions(&self) -> &Versions {
        self.saved.as_ref().map_or(&self.machine.record.versions, |saved| &saved.versions)
    }

    /// The best result that a user may see.
    pub(super) fn found(&mut self, problem: usize) -> Option<Found<T>>
    where
        T: Clone + Sync,
    {
        if let Some(saved) = &self.saved {
            let (rank, Stored::Shared(result)) = saved.bests.get(problem)?.as_ref()? else {
                return None;
            };
            return Found::new(problem, *rank, &mut Some(Stored::Shared(result.clone())));
        }
        Found::new(problem, self.machine.record.rank(problem)?, self.results.get_mut(problem)?)
    }
}
