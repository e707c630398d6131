//! One contract, as a conversation with a worker.

use std::collections::HashMap;
use std::io::{self, BufReader};
use std::sync::{Arc, Mutex};

use anywhen::Context;
use anywhen::internal::Failure;

use crate::answer::Answer;
use crate::link::Link;
use crate::lock;
use crate::states::{Place, States};
use crate::wire::{self, Parts};
use crate::workers::{Unready, Workers};

/// The latest failure of each problem: its message, then any traceback and pickled exception.
pub type Faults = Mutex<HashMap<usize, Arc<Parts>>>;

/// Runs the contracts of every problem of one run.
pub struct Dispatcher {
    pub workers: Workers,
    pub wants_best: bool,
    pub is_resumable: bool,
    /// Whether the solver's states stay in the worker.
    pub keeps_states: bool,
    pub counts_steps: bool,
    pub is_once: bool,
    pub faults: Arc<Faults>,
    pub states: States,
}

type Reply = Result<Answer, Failure>;

impl Dispatcher {
    pub fn solve(&self, contract: &Context<Answer>) -> Reply {
        if self.states.take_loss(contract.problem()) {
            let message = "the solver's state was lost when another problem's contract ended the \
                           worker";
            return Err(self.fail(contract, Failure::new, vec![message.into()]).losing_state());
        }
        let link = self.workers.take().map_err(|unready| match unready {
            Unready::Lost(message) => self.fail(contract, Failure::lost, vec![message.into()]),
            Unready::Refused(fault) => self.fail(contract, Failure::fatal, fault),
        })?;
        let error = match self.converse(&link, contract) {
            Ok(reply) => {
                self.workers.give_back(link);
                return reply;
            }
            Err(error) => error,
        };
        self.workers.forget(&link);
        if contract.is_stopped() {
            return Err(Failure::lost("the result is no longer wanted"));
        }
        let failure = self.fail(contract, Failure::lost, vec![link.cause_of_loss(&error).into()]);
        self.states.worker_died();
        Err(if self.states.take_loss(contract.problem()) {
            failure.losing_state()
        } else {
            failure
        })
    }

    fn converse(&self, link: &Link, contract: &Context<Answer>) -> io::Result<Reply> {
        // Once a batch's problem has ended, its lane is worth more than its worker, unless that
        // cannot be replaced.
        let is_replaceable = link.is_process() && !self.keeps_states;
        let is_unwanted = || is_replaceable && contract.is_stopped();
        let mut replies = BufReader::new(link.until(&is_unwanted));
        self.assign(link, contract)?;
        let mut offered = None;
        loop {
            let (tag, parts) = wire::receive(&mut replies)?;
            match tag {
                wire::OFFER if is_unwanted() => return Err(io::ErrorKind::TimedOut.into()),
                wire::OFFER => contract.offer(offered.insert(Answer::new(parts)).clone()),
                wire::BOUND => {
                    let number =
                        parts.first().and_then(|part| str::from_utf8(part).ok()?.parse().ok());
                    contract.bound(number.ok_or(io::ErrorKind::InvalidData)?);
                }
                wire::EMPTY => {
                    return Ok(self.with_state(contract, offered.ok_or_else(Failure::empty)));
                }
                wire::STATE => self.states.set(contract.problem(), Place::Pickled(parts.into())),
                wire::RESULT => return Ok(self.with_state(contract, Ok(Answer::new(parts)))),
                wire::NO_RESULT => {
                    return Ok(self.with_state(contract, self.without_result(contract, offered)));
                }
                wire::FAILED => return Ok(Err(self.fail(contract, Failure::new, parts))),
                wire::FATAL => return Ok(Err(self.fail(contract, Failure::fatal, parts))),
                _ => return Err(io::ErrorKind::InvalidData.into()),
            }
        }
    }

    fn assign(&self, link: &Link, contract: &Context<Answer>) -> io::Result<()> {
        if let Some(best) = self.wants_best.then(|| contract.best()).flatten() {
            link.send(wire::BEST, best.pickled())?;
        }
        if let Some(Place::Pickled(state)) = self.states.get(contract.problem()) {
            link.send(wire::STATE, &state)?;
        }
        let budget = if self.counts_steps {
            contract.steps().to_string()
        } else if self.is_once {
            // No later contract can make up for the time that a new worker took to start.
            contract.remaining().as_secs_f64().to_string()
        } else {
            contract.budget().as_secs_f64().to_string()
        };
        let order = [contract.index().to_string(), contract.problem().to_string(), budget];
        link.send(wire::CONTRACT, &order)
    }

    /// Notes that the worker now holds work.
    fn with_state(&self, contract: &Context<Answer>, reply: Reply) -> Reply {
        if self.keeps_states {
            self.states.set(contract.problem(), Place::Worker);
        }
        reply
    }

    /// A solver that offers need return nothing, and one that resumes need not have improved.
    fn without_result(&self, contract: &Context<Answer>, offered: Option<Answer>) -> Reply {
        let earlier = || contract.best().filter(|_| self.is_resumable).as_deref().cloned();
        offered.or_else(earlier).ok_or_else(|| {
            let message = "the solver neither offered nor returned a result";
            self.fail(contract, Failure::new, vec![message.into()])
        })
    }

    fn fail(
        &self,
        contract: &Context<Answer>,
        kind: fn(String) -> Failure,
        fault: Parts,
    ) -> Failure {
        let message = fault.first().map(|part| String::from_utf8_lossy(part).into_owned());
        if !contract.is_stopped() {
            lock(&self.faults).insert(contract.problem(), Arc::new(fault));
        }
        kind(message.unwrap_or_default())
    }
}
