//! One solver on one problem: told what ended and when, it answers with the next budget.

mod choose;
mod learn;
mod messages;

use std::time::Duration;

pub(crate) use self::messages::{ContractEnd, Ended, Grant, Next, NoMore, Request};
use super::built::Schedule;
use super::cost::{Cost, Estimator};
use super::early::EarlyReturns;
use super::kinds::Kind;
use super::limits::{Limits, SolverTraits};
use super::retry::{Crashes, Outage};
use super::rule::{Finished, Rule};
use super::rules::Resumable;
use super::steps::StepRate;

/// Invariant: the budgets of a solver that restarts grow, the work of one that resumes grows, and
/// outages and crashes are limited. So every run can end.
pub(crate) struct Planner {
    schedule: Schedule,
    /// Made on first use, since a rotation needs none.
    rule: Option<Box<dyn Rule>>,
    pub(crate) limits: Limits,
    /// A rival's own `first`, which holds even where a rotation sizes its turns.
    pub(crate) first_turn: Option<Duration>,
    traits: SolverTraits,
    estimator: Estimator,
    steps: Option<StepRate>,
    early: EarlyReturns,
    outage: Option<Outage>,
    crashes: Crashes,
    /// The lane and budget of each running contract that is in the sequence.
    running: Vec<(usize, Duration)>,
    last: Option<Finished>,
    longest_tried: Duration,
    longest_succeeded: Duration,
    /// What the solver's next contract has to beat or to add to.
    work: Duration,
    /// Work that stands behind a result, but cannot be built on.
    other_work: Duration,
    /// The longest restart that found nothing.
    empty_work: Duration,
    over: Option<NoMore>,
}

impl Planner {
    pub(crate) fn new(schedule: &Schedule, mut limits: Limits, traits: SolverTraits) -> Self {
        limits.min_budget = traits.round_up(limits.min_budget);
        limits.max_budget = traits.round_down(limits.max_budget).max(limits.min_budget);
        Self {
            schedule: schedule.clone(),
            rule: None,
            limits,
            first_turn: None,
            traits,
            estimator: Estimator::new(schedule.known_cost()),
            steps: traits.first_steps.map(StepRate::new),
            early: EarlyReturns::default(),
            outage: None,
            crashes: Crashes::default(),
            running: Vec::new(),
            last: None,
            longest_tried: Duration::ZERO,
            longest_succeeded: Duration::ZERO,
            work: Duration::ZERO,
            other_work: Duration::ZERO,
            empty_work: Duration::ZERO,
            over: None,
        }
    }

    /// Goes on by another schedule, such as the same one on more lanes.
    pub(crate) fn switch_to(&mut self, schedule: Schedule) {
        (self.schedule, self.rule) = (schedule, None);
    }

    fn new_rule(&self) -> Box<dyn Rule> {
        let (design, settings) = (self.schedule.design(), self.schedule.settings());
        let horizon = self
            .limits
            .horizon(self.estimator.is_confirmed() || self.schedule.known_cost().is_some());
        if self.traits.is_resumable && !self.schedule.is(Kind::Once) {
            let robustness = settings.robustness().ratio;
            return Box::new(Resumable::new(
                settings.first(),
                robustness,
                design.prediction,
                horizon,
            ));
        }
        let mut rule = design.rule(horizon);
        if !self.to_beat().is_zero() {
            rule.continue_from(self.to_beat().as_secs_f64());
        }
        rule
    }

    pub(crate) fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    pub(crate) fn work(&self) -> Duration {
        self.work.max(self.other_work)
    }

    /// Like `work`, but contracts that found nothing count too.
    pub(crate) fn searched(&self) -> Duration {
        self.work().max(self.empty_work)
    }

    pub(crate) fn cost(&self) -> Cost {
        self.estimator.cost()
    }

    pub(crate) fn is_resumable(&self) -> bool {
        self.traits.is_resumable
    }

    /// Why no contract, running or to come, can do better.
    pub(crate) fn over(&self) -> Option<NoMore> {
        self.over
    }

    /// During an outage, when the solver is next tried.
    pub(crate) fn next_try(&self) -> Option<Duration> {
        self.outage.map(|outage| outage.next_try(self.limits.retry_for))
    }

    /// The bound that the run keeps, for a solver that takes exactly its budget.
    pub(crate) fn robustness(&self) -> f64 {
        if self.traits.is_resumable && !self.schedule.is(Kind::Once) {
            return self.schedule.settings().robustness().ratio;
        }
        self.new_rule().robustness().unwrap_or(self.schedule.robustness())
    }

    /// Whether contracts are known to take noticeably longer than their budgets.
    pub(crate) fn has_overhead(&self) -> bool {
        let longest = self.longest_succeeded.as_secs_f64();
        self.estimator.is_confirmed() && self.cost().is_noticeable_at(longest)
    }

    pub(super) fn is_measured(&self) -> bool {
        self.last.is_some() || self.schedule.known_cost().is_some()
    }

    /// The longest budget that has been run or is running; nothing, if contracts add up.
    pub(crate) fn to_beat(&self) -> Duration {
        if self.traits.is_resumable {
            return Duration::ZERO;
        }
        let running = self.running.iter().map(|&(_, budget)| budget);
        running.fold(self.longest_tried.max(self.longest_succeeded), Duration::max)
    }

    fn least(&self) -> Duration {
        self.to_beat().saturating_add(self.traits.unit).max(self.limits.min_budget)
    }

    fn has_result(&self) -> bool {
        !self.longest_succeeded.is_zero() || !self.other_work.is_zero()
    }
}
