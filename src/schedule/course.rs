//! Budgets for one lane with a prediction, where it matters *when* contracts end.
//!
//! A small delay is absorbed by shortening the next contract, so that it still ends on time.
//! Only a large one calls for a new route: a tight schedule has no slack, and solving it afresh
//! would amplify every millisecond of jitter.

use std::collections::VecDeque;

use super::cost::Estimator;
use super::planner::{Finished, MIN_GAIN};
use super::robustness::Robustness;
use super::route::{Position, Router};
use super::sequence::{Growth, Sequence, Step};
use super::{Aim, Cost};

/// The share of a contract that may be given up to stay on course.
const GIVE: f64 = 0.1;
/// How many nominal contracts ahead to look for one to rejoin.
const LOOKAHEAD: usize = 8;

#[derive(Debug)]
pub(super) struct Course {
    /// Steps to take before the nominal ones.
    detour: VecDeque<Step>,
    /// `None` once a detour to the target has replaced it for good.
    nominal: Option<Sequence>,
    aim: Aim,
    router: Router,
}

impl Course {
    pub(super) fn new(nominal: Sequence, aim: Aim, robustness: Robustness) -> Self {
        let growth =
            if let Aim::Time { .. } = aim { nominal.growth() } else { Growth::Tight(robustness) };
        let router = Router { robustness, growth };
        Self { detour: VecDeque::new(), nominal: Some(nominal), aim, router }
    }

    /// The next nominal budget of at least `least`, whatever has happened.
    pub(super) fn next_nominal(&mut self, least: f64) -> f64 {
        std::iter::from_fn(|| self.pop())
            .find(|step| step.length >= least)
            .map_or(least, |step| step.length)
    }

    pub(super) fn next(&mut self, now: f64, last: Finished, estimator: &Estimator) -> f64 {
        let cost = estimator.cost();
        let at = Position { now, last: last.wall.max(last.budget), last_succeeded: last.succeeded };
        if !self.peek().is_some_and(|step| self.is_reachable(step, at, last.budget, cost)) {
            self.reroute(at, cost.of(MIN_GAIN * last.budget));
        }
        let on_course = !self.detour.is_empty()
            || self.peek().is_some_and(|step| self.is_reachable(step, at, last.budget, cost));
        let Some(step) = on_course.then(|| self.pop()).flatten() else {
            return cost.budget_for(self.router.grow(at)).max(MIN_GAIN * last.budget);
        };
        let mut wall = time_for(step, now);
        if let Aim::Time { latest, .. } | Aim::Ends(Some(latest)) = self.aim
            && step.end <= latest * 1.000_001
        {
            wall = wall.min(time_for(Step { end: latest - estimator.margin(wall), ..step }, now));
        }
        cost.budget_for(wall)
    }

    fn peek(&self) -> Option<Step> {
        self.detour.front().copied().or(self.nominal.as_ref().map(Sequence::peek))
    }

    fn pop(&mut self) -> Option<Step> {
        self.detour.pop_front().or_else(|| self.nominal.as_mut().map(Sequence::advance))
    }

    fn is_reachable(&self, step: Step, at: Position, last_budget: f64, cost: Cost) -> bool {
        let wall = time_for(step, at.now);
        at.last_succeeded
            && wall >= (1.0 - GIVE) * step.length
            && cost.budget_for(wall) > last_budget
            && (1.0 - GIVE) * (at.now + wall) <= self.router.robustness.ratio * at.last
    }

    fn reroute(&mut self, at: Position, least: f64) {
        self.detour.clear();
        if let Aim::Time { target, .. } = self.aim {
            self.nominal = None;
            self.detour.extend(self.router.route(at, least, target));
            return;
        }
        let Some(nominal) = &mut self.nominal else { return };
        while nominal.peek().end <= at.now {
            nominal.advance();
        }
        let mut ahead = nominal.clone();
        for _ in 0..LOOKAHEAD {
            let goal = ahead.advance();
            let route = self.router.route(at, least, goal.end);
            let is_foremost =
                matches!(self.aim, Aim::Ends(Some(end)) if (goal.end / end - 1.0).abs() < 1e-6);
            let is_as_good = |step: &Step| step.length >= (1.0 - GIVE) * goal.length;
            if route.last().is_some_and(|step| is_foremost || is_as_good(step)) {
                self.detour.extend(route);
                *nominal = ahead;
                return;
            }
        }
    }
}

/// The wall time left for `step` at `now`. Nanoseconds of rounding do not count as lateness.
fn time_for(step: Step, now: f64) -> f64 {
    let left = step.end - now;
    if left > step.length - (5e-8 + 1e-12 * step.end) { step.length } else { left }
}
