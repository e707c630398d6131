//! What a run's lock guards: the machine, the results, and the lanes that wait.

use std::sync::Arc;
use std::task::Waker;

use super::signal::Flag;
use super::stored::{Found, Stored};
use super::timer::Alarm;
use crate::run::{Machine, Report, Versions};

/// [`Stored::duplicate`], for code that cannot know that `T` is `Clone + Sync`.
type Share<T> = fn(&mut Option<Stored<T>>) -> Option<Stored<T>>;
/// Each problem's best result, and the report.
pub(super) type Taken<T> = (Vec<Option<Stored<T>>>, Report);

pub(super) struct RunState<T> {
    pub(super) machine: Machine,
    /// By problem.
    pub(super) results: Vec<Option<Stored<T>>>,
    /// By lane: the flag that cancels its latest contract. Empty if there is only one pair, whose
    /// end is the run's.
    pub(super) cancels: Vec<Option<Arc<Flag>>>,
    /// By lane: how to wake it, if it is idle.
    pub(super) idle: Vec<Option<Waker>>,
    /// How many times idle lanes have been woken.
    pub(super) wakes: u64,
    pub(super) deadline_alarm: Option<Alarm>,
    /// How many ended contracts have been logged.
    pub(super) logged: usize,
    pub(super) watchers: usize,
    /// Set by the first watcher.
    pub(super) share: Option<Share<T>>,
    is_outcome_taken: bool,
}

impl<T: Send + 'static> RunState<T> {
    pub(super) fn new(machine: Machine, results: Vec<Option<Stored<T>>>) -> Self {
        Self {
            cancels: vec![None; if machine.pairs() > 1 { machine.lanes() } else { 0 }],
            idle: vec![None; machine.lanes()],
            machine,
            results,
            wakes: 0,
            deadline_alarm: None,
            logged: 0,
            watchers: 0,
            share: None,
            is_outcome_taken: false,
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

    /// The run must have stopped.
    pub(super) fn take_outcome(&mut self) -> Taken<T> {
        self.is_outcome_taken = true;
        match self.share.filter(|_| self.watchers > 0) {
            Some(share) => {
                (self.results.iter_mut().map(share).collect(), self.machine.copy_report())
            }
            None => (std::mem::take(&mut self.results), self.machine.take_report()),
        }
    }

    /// The results, once neither the owner nor any watcher can ask for them.
    pub(super) fn take_unwanted(&mut self) -> Option<Vec<Option<Stored<T>>>> {
        (self.is_outcome_taken && self.watchers == 0).then(|| std::mem::take(&mut self.results))
    }

    /// The improvements that a user may see.
    pub(super) fn versions(&self) -> &Versions {
        &self.machine.record.versions
    }

    /// The best result that a user may see.
    pub(super) fn found(&mut self, problem: usize) -> Option<Found<T>>
    where
        T: Clone + Sync,
    {
        let (best, slot) = (self.machine.record.best(problem)?, self.results.get_mut(problem)?);
        Some(Found { problem, best, result: Stored::share(slot)? })
    }
}
