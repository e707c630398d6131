//! One run's view of its schedule: told what finished and when, it answers with the next budget.

use std::time::Duration;

use super::cost::Estimator;
use super::course::Course;
use super::ladder::Ladder;
use super::robustness::Robustness;
use super::sequence::{Growth, Sequence};
use super::{Aim, Cost, Schedule, Spec};
use crate::seconds::to_duration;

/// A contract that is not this much longer than the last is not worth improvising.
pub(super) const MIN_GAIN: f64 = 1.05;

/// What bounds budgets, apart from the schedule.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) max_budget: Duration,
    pub(crate) deadline: Option<Duration>,
    /// The solver accepts only whole multiples of this.
    pub(crate) unit: Duration,
}

impl Limits {
    pub(crate) const NONE: Self =
        Self { max_budget: Duration::MAX, deadline: None, unit: Duration::from_nanos(1) };

    /// The time by which contracts must end: short of the deadline by enough for a late wake-up.
    fn cutoff(&self) -> Option<f64> {
        let deadline = self.deadline?.as_secs_f64();
        Some(deadline - (0.001 + 0.03 * deadline).min(0.25 * deadline))
    }

    fn round_down(&self, budget: Duration) -> Duration {
        // The nudge keeps 39.999999 ms from becoming 39.
        let nudged = budget.saturating_add(self.unit / 1000);
        let spare = nudged.as_nanos() % self.unit.as_nanos();
        nudged - Duration::from_nanos(spare as u64)
    }
}

/// Why a lane gets no further contract.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NoMore {
    /// Nothing longer can finish before the deadline.
    Time,
    /// The greatest budget has been given out.
    Budget,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Finished {
    pub(super) budget: f64,
    pub(super) wall: f64,
    pub(super) succeeded: bool,
}

#[derive(Debug)]
enum Rule {
    Ladder(Ladder),
    Course(Course),
}

/// Invariant: the rule's budgets strictly grow, so every run ends.
#[derive(Debug)]
pub(crate) struct Planner {
    rule: Rule,
    /// The lane that has yet to start its one trusting contract, and that contract's target.
    trusting: Option<(usize, f64)>,
    limits: Limits,
    replan: bool,
    robustness: f64,
    estimator: Estimator,
    last_finished: Option<Finished>,
    /// The latest budget from the rule.
    last_given: Duration,
    longest_succeeded: Duration,
    overhead_broke_bound: bool,
}

impl Planner {
    pub(crate) fn new(schedule: &Schedule, mut limits: Limits) -> Self {
        let spec = &*schedule.0;
        limits.max_budget = limits.round_down(limits.max_budget).max(limits.unit);
        Self {
            rule: Rule::new(spec, limits.cutoff()),
            trusting: match spec.aim {
                // The last lane, so that where threads are scarce a short contract goes first.
                Aim::TrustingLane(target) => Some((spec.lanes - 1, target)),
                _ => None,
            },
            limits,
            replan: spec.replan,
            robustness: spec.robustness,
            estimator: Estimator::new(spec.cost),
            last_finished: None,
            last_given: Duration::ZERO,
            longest_succeeded: Duration::ZERO,
            overhead_broke_bound: false,
        }
    }

    pub(crate) fn lanes(schedule: &Schedule) -> usize {
        schedule.0.lanes
    }

    /// The budget for a contract that starts on `lane` at `now`.
    pub(crate) fn next(&mut self, lane: usize, now: Duration) -> Result<Duration, NoMore> {
        let now = now.as_secs_f64();
        let Limits { max_budget, unit, .. } = self.limits;
        let cost = if self.replan { self.estimator.cost() } else { Cost::default() };
        if let Some((_, target)) = self.trusting.take_if(|(trusting, _)| *trusting == lane) {
            // The first instants of the run are not worth a shorter budget.
            let wall = if self.replan && now > 0.001 * target { target - now } else { target };
            let wanted = to_duration(cost.budget_for(wall));
            if wanted >= unit {
                return self.fit(wanted, now, self.longest_succeeded);
            }
        }
        let to_beat = self.last_given.max(self.longest_succeeded);
        if to_beat >= max_budget {
            return Err(NoMore::Budget);
        }
        let least = to_beat.saturating_add(unit);
        let wanted = match (&mut self.rule, self.last_finished) {
            (Rule::Ladder(ladder), _) => ladder.next(least.as_secs_f64(), cost),
            (Rule::Course(course), None) => course.next_nominal(0.0),
            (Rule::Course(course), Some(last)) if self.replan => {
                course.next(now, last, &self.estimator)
            }
            (Rule::Course(course), Some(_)) => course.next_nominal(least.as_secs_f64()),
        };
        self.last_given = self.fit(to_duration(wanted).max(least), now, to_beat)?;
        Ok(self.last_given)
    }

    /// Cuts `wanted` to the limits. A cut for the deadline must still beat `to_beat`.
    fn fit(&self, wanted: Duration, now: f64, to_beat: Duration) -> Result<Duration, NoMore> {
        let wanted = self.limits.round_down(wanted.min(self.limits.max_budget));
        let Some(cutoff) = self.limits.cutoff() else { return Ok(wanted) };
        let left = cutoff - now;
        let room = self.estimator.cost().budget_for(left - self.estimator.margin(left));
        let room = self.limits.round_down(to_duration(room));
        if wanted <= room {
            Ok(wanted)
        } else if room.as_secs_f64() > MIN_GAIN * to_beat.as_secs_f64() {
            Ok(room)
        } else {
            Err(NoMore::Time)
        }
    }

    /// Learns from a contract that ran from `start` to `end`.
    pub(crate) fn finished(
        &mut self,
        budget: Duration,
        start: Duration,
        end: Duration,
        succeeded: bool,
    ) {
        let wall = end.saturating_sub(start);
        // A contract that failed early says nothing about what a whole one costs.
        if succeeded || wall >= budget {
            self.estimator.observe(budget, wall);
        }
        let longest = self.longest_succeeded.as_secs_f64();
        self.overhead_broke_bound |= longest > 0.0
            && end.as_secs_f64() > 1.1 * self.robustness * longest
            && self.estimator.is_confirmed()
            && self.estimator.cost().of(longest) > (1.05 * longest).max(longest + 0.002);
        if succeeded {
            self.longest_succeeded = self.longest_succeeded.max(budget);
        }
        self.last_finished =
            Some(Finished { budget: budget.as_secs_f64(), wall: wall.as_secs_f64(), succeeded });
    }

    /// Whether a contract of the greatest budget has succeeded, which makes other lanes moot.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.longest_succeeded >= self.limits.max_budget
    }

    pub(crate) fn cost(&self) -> Cost {
        self.estimator.cost()
    }

    /// The stated robustness, if the solver's overhead has carried the run well past it.
    pub(crate) fn unreachable_robustness(&self) -> Option<f64> {
        self.overhead_broke_bound.then_some(self.robustness)
    }
}

impl Rule {
    fn new(spec: &Spec, cutoff: Option<f64>) -> Self {
        let first = spec.sequence.peek().length;
        let growth = spec.sequence.growth();
        let robustness = Robustness::new(spec.robustness);
        let cutoff = cutoff.filter(|&cutoff| cutoff > 0.0);
        let aimed = |target, growth| {
            let sequence = Sequence::ending_at(target, first, growth);
            Self::Course(Course::new(sequence, Aim::Time { target, latest: target }, robustness))
        };
        match (spec.aim, growth, cutoff) {
            (Aim::Nothing, _, Some(cutoff)) if spec.lanes == 1 => {
                aimed(cutoff, Growth::Tight(robustness))
            }
            (Aim::Nothing, Growth::Geometric(base), Some(cutoff)) => {
                Self::Ladder(Ladder::ending_at(cutoff, first, base, spec.lanes))
            }
            (Aim::Nothing | Aim::TrustingLane(_), Growth::Geometric(base), _) => {
                Self::Ladder(Ladder::new(first, base))
            }
            (Aim::Time { target, .. }, _, Some(cutoff)) if cutoff < target => aimed(cutoff, growth),
            (aim, ..) => Self::Course(Course::new(spec.sequence.clone(), aim, robustness)),
        }
    }
}
