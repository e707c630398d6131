//! Drives a [`Machine`] on a virtual clock.

use std::collections::BTreeSet;
use std::time::Duration;

use super::failure::Failure;
use super::machine::{Assignment, Machine, Order};
use super::record::Verdict;
use super::report::StopReason;
use super::sharing::Thread;

/// How long a contract takes, and what comes of it.
pub(super) type Behaviour = (Duration, Result<Verdict, Failure>);

pub(super) struct Simulator {
    pub(super) machine: Machine,
    deadline: Option<Duration>,
    /// When each lane that is not idle for good next needs attention.
    agenda: BTreeSet<(Duration, usize)>,
    lanes: Vec<Lane>,
}

struct Lane {
    due: Option<Duration>,
    contract: Option<(Order, Result<Verdict, Failure>)>,
}

impl Simulator {
    /// `deadline` is on the run's clock, which begins at `start`.
    pub(super) fn new(machine: Machine, start: Duration, deadline: Option<Duration>) -> Self {
        let lanes = 0..machine.lanes();
        Self {
            machine,
            deadline,
            agenda: lanes.clone().map(|lane| (start, lane)).collect(),
            lanes: lanes.map(|_| Lane { due: Some(start), contract: None }).collect(),
        }
    }

    /// Goes through every event before `until`, unless `solver` first answers `None`.
    pub(super) fn run(
        &mut self,
        until: Duration,
        mut solver: impl FnMut(&Order) -> Option<Behaviour>,
    ) -> Option<()> {
        while self.machine.stopped().is_none() {
            let (now, lane) =
                *self.agenda.first().expect("a run that has not stopped has an event");
            if let Some(deadline) = self.deadline.filter(|&end| end < now && end < until) {
                self.machine.stop(StopReason::Deadline, deadline);
                break;
            }
            if now >= until {
                break;
            }
            match self.lanes[lane].contract.take() {
                Some((order, Ok(verdict))) => drop(self.machine.finished(&order, now, verdict)),
                Some((order, Err(failure))) => self.machine.failed(&order, now, failure),
                None => {}
            }
            match self.machine.next(lane, now, Thread::default()) {
                Assignment::Run(order) => {
                    let (wall, result) = solver(&order)?;
                    self.lanes[lane].contract = Some((order, result));
                    self.attend(lane, Some(now.saturating_add(wall)));
                }
                Assignment::Idle(until) => self.attend(lane, until),
                Assignment::Stopped => {}
            }
            let mut woken = self.machine.take_cancelled();
            if self.machine.take_wake() {
                let is_idle =
                    |&other: &usize| other != lane && self.lanes[other].contract.is_none();
                woken.extend((0..self.lanes.len()).filter(is_idle));
            }
            woken.into_iter().for_each(|lane| self.attend(lane, Some(now)));
        }
        Some(())
    }

    fn attend(&mut self, lane: usize, due: Option<Duration>) {
        if let Some(old) = std::mem::replace(&mut self.lanes[lane].due, due) {
            self.agenda.remove(&(old, lane));
        }
        self.agenda.extend(due.map(|due| (due, lane)));
    }
}
