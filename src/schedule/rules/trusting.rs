//! Several lanes and a known time: the last lane spends it all on one contract, and the others,
//! the guards, keep the robustness.

use super::geometric::Geometric;
use super::timed::Timed;
use crate::schedule::design::Prediction;
use crate::schedule::robustness::{self, Robustness};
use crate::schedule::rule::{Horizon, Rule, Situation, Wanted};
use crate::schedule::sequence::Growth;

/// A deadline has no buffer to absorb an unknown cost, so the lane that trusts it first waits for
/// this share of the time, while the guards measure that cost.
const MEASURING_SHARE: f64 = 0.05;
/// A contract that starts within this share of its target still gets the whole target.
const NEGLIGIBLE_DELAY: f64 = 0.001;

pub(in crate::schedule) struct Trusting {
    /// The last, so that where threads are scarce a short contract goes first.
    lane: usize,
    not_before: f64,
    target: f64,
    stage: Stage,
    /// Whether the lane becomes a guard after its contract; a deadline leaves no time for that.
    guards_after: bool,
    guards: Box<dyn Rule>,
    robustness: f64,
}

#[derive(PartialEq)]
enum Stage {
    Before,
    Trusting,
    After,
}

impl Trusting {
    pub(in crate::schedule) fn prediction(
        target: f64,
        first: f64,
        lanes: usize,
        asked: Robustness,
    ) -> Self {
        let base = guard_base(lanes, asked);
        Self {
            lane: lanes - 1,
            not_before: 0.0,
            target,
            stage: Stage::Before,
            guards_after: true,
            // Ending no later than the trusting lane keeps the bound from the first result on.
            guards: Box::new(Geometric::new(first.min(target), base, lanes - 1)),
            robustness: robustness::of_base(base, lanes - 1),
        }
    }

    pub(in crate::schedule) fn deadline(
        cutoff: f64,
        horizon: Horizon,
        first: f64,
        lanes: usize,
        asked: Robustness,
    ) -> Self {
        let wait = if horizon.is_cost_known { 0.0 } else { MEASURING_SHARE };
        Self {
            not_before: horizon.start + wait * (cutoff - horizon.start),
            guards_after: false,
            guards: aimed_at_cutoff(cutoff, first, guard_base(lanes, asked), lanes - 1, asked),
            ..Self::prediction(cutoff, first, lanes, asked)
        }
    }
}

impl Rule for Trusting {
    fn next_budget(&mut self, situation: &Situation<'_>) -> Wanted {
        let Situation { lane, now, replan, estimator, shortest, .. } = *situation;
        if lane != self.lane {
            return self.guards.next_budget(situation);
        }
        if self.stage == Stage::Before {
            if now < self.not_before {
                return Wanted::NotBefore(self.not_before);
            }
            let delay = if now > NEGLIGIBLE_DELAY * self.target { now } else { 0.0 };
            let budget =
                if replan { estimator.cost().budget_for(self.target - delay) } else { self.target };
            if budget >= shortest {
                self.stage = Stage::Trusting;
                return Wanted::OutOfSequence(budget);
            }
        }
        self.stage = Stage::After;
        if self.guards_after { self.guards.next_budget(situation) } else { Wanted::Nothing }
    }

    fn take_back(&mut self, lane: usize) {
        if lane == self.lane && self.stage == Stage::Trusting {
            self.stage = Stage::Before;
        } else {
            self.guards.take_back(lane);
        }
    }

    fn continue_from(&mut self, budget: f64) {
        self.guards.continue_from(budget);
    }

    fn robustness(&self) -> Option<f64> {
        Some(self.robustness)
    }
}

/// The base for all of `lanes` but the trusting one.
pub(in crate::schedule) fn guard_base(lanes: usize, asked: Robustness) -> f64 {
    if lanes == 2 { asked.greatest_base } else { robustness::best_base(lanes - 1) }
}

/// A robust rule with a contract that ends at `cutoff`. One lane grows as fast as `robustness`
/// allows, and several by `base`.
pub(in crate::schedule) fn aimed_at_cutoff(
    cutoff: f64,
    first: f64,
    base: f64,
    lanes: usize,
    robustness: Robustness,
) -> Box<dyn Rule> {
    if lanes > 1 {
        return Box::new(Geometric::ending_at(cutoff, first, base, lanes));
    }
    let prediction = Prediction { target: cutoff, latest: cutoff };
    let growth = Growth::Tight(robustness);
    Box::new(Timed::ending_at(prediction, Some(cutoff), first, growth, robustness))
}
