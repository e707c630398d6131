//! What the end of a contract teaches about its solver.

use std::time::Duration;

use super::messages::Withheld;
use super::{ContractEnd, Ended, Grant, NoMore, Planner};
use crate::schedule::cost::{Cost, Estimator};
use crate::schedule::retry::{Crashes, Outage};
use crate::schedule::rule::Finished;
use crate::schedule::steps::StepRate;
use crate::seconds::to_duration;

/// A contract that fails within this share of its budget did not fail for lack of time.
const QUICK: f64 = 0.5;
/// Workers that die sooner than this count towards an outage, however short `retry_for` is.
const SOUND_WORKER: Duration = Duration::from_secs(1);

impl Planner {
    /// Learns from a contract that ran from `start` to `end`.
    pub(crate) fn ended(
        &mut self,
        grant: Grant,
        start: Duration,
        end: Duration,
        ending: ContractEnd,
    ) -> Ended {
        let wall = end.saturating_sub(start);
        if grant.is_in_sequence
            && let Some(at) = self.running.iter().position(|&run| run == (grant.lane, grant.budget))
        {
            self.running.swap_remove(at);
        }
        // A worker that lasted this long is no sign of an outage.
        let is_after_long = wall > self.limits.retry_for.max(SOUND_WORKER);
        let is_quick = wall < grant.budget.mul_f64(QUICK) && self.schedule.settings().replan;
        match ending {
            ContractEnd::Result { .. } | ContractEnd::Unchecked { .. } | ContractEnd::Empty => {
                self.crashes = Crashes::default()
            }
            ContractEnd::Failure if !is_quick && self.traits.is_resumable => {
                self.crashes.add(grant.budget, start, end)
            }
            ContractEnd::Lost if is_after_long => self.crashes.add(grant.budget, start, end),
            _ => {}
        }
        match ending {
            ContractEnd::Result { is_progress } => return self.succeeded(grant, wall, is_progress),
            ContractEnd::Unchecked { is_progress } => {
                return self.withhold(grant, wall, is_progress);
            }
            ContractEnd::Empty => return self.withhold(grant, wall, false),
            ContractEnd::Failure if !is_quick => {
                // A contract that failed early says nothing about what a whole one costs.
                if wall >= grant.budget && self.steps.is_none() {
                    self.estimator.observe(grant.budget, wall);
                }
                self.spent(grant, grant.budget, wall, false);
            }
            ContractEnd::Lost if is_after_long => self.take_back(grant),
            ContractEnd::Failure | ContractEnd::Lost => {
                self.outage = Some(Outage::extended(self.outage, grant.budget, end));
                self.take_back(grant);
            }
            ContractEnd::Withdrawn => self.take_back(grant),
        }
        Ended { budget: grant.budget, effort: 0.0, withheld: None }
    }

    fn take_back(&mut self, grant: Grant) {
        self.rule.iter_mut().for_each(|rule| rule.take_back(grant.lane));
        self.steps.iter_mut().for_each(StepRate::take_back);
    }

    fn spent(&mut self, grant: Grant, budget: Duration, wall: Duration, succeeded: bool) {
        self.outage = None;
        if grant.is_in_sequence {
            self.longest_tried = self.longest_tried.max(budget);
            let (budget, wall) = (budget.as_secs_f64(), wall.as_secs_f64());
            self.last = Some(Finished { budget, wall, succeeded });
        }
    }

    fn succeeded(&mut self, grant: Grant, wall: Duration, is_progress: bool) -> Ended {
        let mut budget = grant.budget;
        let counted = self.steps.as_mut().zip(grant.steps);
        let is_counted = counted.is_some();
        if let Some((rate, steps)) = counted {
            budget = to_duration(rate.observe(steps, wall.as_secs_f64()));
            self.estimator = Estimator::new(Some(Cost::of_startup(rate.startup())));
            self.over = self.over.or(rate.is_at_limit().then_some(NoMore::Budget));
            if !self.traits.is_resumable && rate.is_most_so_far(steps) {
                // Earlier contracts were timed before the start-up was known.
                (self.longest_tried, self.longest_succeeded, self.work) = Default::default();
            }
        } else {
            self.estimator.observe(budget, wall);
            self.early.observe(budget.as_secs_f64(), wall.as_secs_f64());
        }
        self.spent(grant, budget, wall, true);
        self.longest_succeeded = self.longest_succeeded.max(budget);
        if let Some(rule) = self.rule.as_mut().filter(|_| is_counted && grant.is_in_sequence) {
            rule.continue_from(budget.as_secs_f64());
        }

        let worked = budget.min(wall.saturating_sub(grant.paused));
        let (is_greatest, effort);
        if self.traits.is_resumable {
            self.work += worked;
            let has_converged = self.early.was_early() && !is_progress;
            let has_converged = has_converged && grant.budget >= self.limits.max_budget;
            is_greatest = has_converged || self.work >= self.limits.max_budget;
            effort = self.work.as_secs_f64();
        } else {
            self.work = self.work.max(worked);
            is_greatest = grant.budget.max(budget) >= self.limits.max_budget;
            effort = grant.steps.map_or(budget.as_secs_f64(), |steps| steps as f64);
        }
        if is_greatest || grant.is_whole {
            let ran_to_deadline =
                !is_greatest && self.limits.deadline.is_some() && !self.early.was_early();
            self.over = Some(if ran_to_deadline { NoMore::Time } else { NoMore::Budget });
        }
        Ended { budget, effort, withheld: None }
    }

    /// A contract with no result teaches all that a success does. But if it is a restart, its work
    /// stands behind nothing.
    fn withhold(&mut self, grant: Grant, wall: Duration, is_progress: bool) -> Ended {
        let before = (self.work, self.longest_succeeded);
        let mut ended = self.succeeded(grant, wall, is_progress);
        if !self.traits.is_resumable {
            let Self { work, longest_succeeded, .. } = *self;
            ended.withheld = Some(Withheld { work, longest_succeeded, replaces: work < before.0 });
            self.empty_work = self.empty_work.max(work);
            (self.work, self.longest_succeeded) = before;
        }
        ended
    }

    /// A contract that ended as [`ContractEnd::Unchecked`] has given a result after all.
    pub(crate) fn confirm(&mut self, ended: Ended) {
        let Some(Withheld { work, longest_succeeded, replaces }) = ended.withheld else { return };
        if replaces {
            (self.work, self.longest_succeeded) = Default::default();
        }
        self.work = self.work.max(work);
        self.longest_succeeded = self.longest_succeeded.max(longest_succeeded);
    }

    /// Learns from a contract that ended well before a checkpoint.
    pub(crate) fn recall(
        &mut self,
        budget: Duration,
        steps: Option<u64>,
        wall: Duration,
        is_empty: bool,
    ) -> Ended {
        let paused = Duration::ZERO;
        let grant = Grant { lane: 0, budget, steps, is_whole: false, paused, is_in_sequence: true };
        if is_empty { self.withhold(grant, wall, false) } else { self.succeeded(grant, wall, true) }
    }

    /// The solver asked for its steps though it never said that it counts them.
    pub(crate) fn start_counting(&mut self, grant: &mut Grant) {
        self.steps.get_or_insert_with(|| StepRate::new(1));
        grant.steps.get_or_insert(1);
    }

    /// A resumable solver has lost its state, and starts again.
    pub(crate) fn forget_work(&mut self) {
        self.other_work = self.other_work.max(std::mem::take(&mut self.work));
    }

    /// The same after a checkpoint, whose result has this much work behind it.
    pub(crate) fn start_afresh(&mut self, saved_work: Duration) {
        (self.work, self.other_work) = (Duration::ZERO, saved_work);
    }

    /// The long contract of `once` has handed over a result after running this long.
    pub(crate) fn credit(&mut self, time: Duration) {
        self.other_work = self.other_work.max(time);
    }
}
