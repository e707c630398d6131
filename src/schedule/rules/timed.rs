//! Budgets for one lane with a prediction, where it matters *when* contracts end.
//!
//! A small delay is absorbed by shortening the next contract, so that it still ends on time.
//! Only a large one calls for a new plan: a tight schedule has no slack, and solving it afresh
//! would amplify every millisecond of jitter.

use std::collections::VecDeque;

use super::bounded_growth::{BOUND_SLACK, BoundedGrowth, Position};
use crate::schedule::cost::{Cost, JITTER};
use crate::schedule::design::Prediction;
use crate::schedule::robustness::Robustness;
use crate::schedule::rule::{Finished, MIN_GAIN, Rule, Situation, Wanted};
use crate::schedule::sequence::{Growth, ROUNDING, Sequence, Span};

/// The share of a contract that may be given up to end it on time.
const MAX_SHORTENING: f64 = 0.1;
/// How many nominal contracts ahead to look for one to rejoin.
const LOOKAHEAD: usize = 8;
/// A contract that starts within this share of the target, and is three times as long as the run
/// so far, ends within its first tenth.
const EARLY: f64 = 0.025;
/// Two planned ends that are within this share of each other are the same one.
const SAME_END: f64 = 1e-6;
/// Budgets are whole nanoseconds, so a run of fifty can be this many seconds late with no delay.
const ROUNDED_AWAY: f64 = 5e-8;

#[derive(Debug)]
pub(in crate::schedule) struct Timed {
    upcoming: Upcoming,
    /// As it was before the latest contract was given out.
    before: Option<Upcoming>,
    ends: Ends,
    cutoff: Option<f64>,
    bound: BoundedGrowth,
    /// When the run left its nominal contracts, if it has not found a way back yet.
    left_at: Option<f64>,
    /// Whether the ratio has been past the bound, as it is after a slow start.
    was_past_bound: bool,
}

/// Which ends of contracts a new plan must preserve.
#[derive(Clone, Copy, Debug)]
enum Ends {
    One(Prediction),
    /// All of the nominal ones, and `foremost` at any price.
    All {
        foremost: Option<f64>,
    },
}

#[derive(Clone, Debug)]
struct Upcoming {
    /// Contracts to run before the nominal ones.
    replanned: VecDeque<Span>,
    /// `None` once a new plan for the target has replaced it for good.
    nominal: Option<Sequence>,
    /// The nominal contracts that `replanned` stands in for, in case it has to be redone.
    rejoined_from: Option<Sequence>,
}

impl Upcoming {
    fn peek(&self) -> Option<Span> {
        self.replanned.front().copied().or(self.nominal.as_ref().map(Sequence::peek))
    }

    fn pop(&mut self) -> Option<Span> {
        self.replanned.pop_front().or_else(|| self.nominal.as_mut().map(Sequence::advance))
    }
}

impl Timed {
    /// Ends a long contract at the prediction's target and, if the run goes on, one at `cutoff`.
    pub(in crate::schedule) fn ending_at(
        prediction: Prediction,
        cutoff: Option<f64>,
        first: f64,
        growth: Growth,
        robustness: Robustness,
    ) -> Self {
        let nominal = Sequence::ending_at(prediction.target, first, growth);
        let bound = BoundedGrowth { robustness, growth };
        Self {
            ends: Ends::One(prediction),
            cutoff,
            bound,
            ..Self::following(nominal, None, robustness)
        }
    }

    /// Keeps to the ends of `nominal`.
    pub(in crate::schedule) fn following(
        nominal: Sequence,
        foremost: Option<f64>,
        robustness: Robustness,
    ) -> Self {
        Self {
            upcoming: Upcoming {
                replanned: VecDeque::new(),
                nominal: Some(nominal),
                rejoined_from: None,
            },
            before: None,
            ends: Ends::All { foremost },
            cutoff: None,
            bound: BoundedGrowth { robustness, growth: Growth::Tight(robustness) },
            left_at: None,
            was_past_bound: false,
        }
    }

    /// The next nominal budget of at least `least`, whatever has happened.
    fn next_nominal(&mut self, least: f64) -> f64 {
        std::iter::from_fn(|| self.upcoming.pop())
            .find(|span| span.length >= least)
            .map_or(least, |span| span.length)
    }

    fn position(&self, situation: &Situation<'_>, last: Finished) -> Position {
        // A stall took time, but earns no right to a longer contract.
        let expected = situation.estimator.cost().of(last.budget);
        let wall = last.wall.min((1.0 + MAX_SHORTENING) * expected + JITTER).max(last.budget);
        let at = Position { now: situation.now, last: wall, last_succeeded: last.succeeded };
        match situation.retry.map(|budget| budget / self.bound.robustness.greatest_base) {
            // As if the contracts that the outage prevented had been run, and had failed.
            Some(last) if !self.bound.is_within_bound(at) => {
                Position { last: last.max(wall), last_succeeded: false, ..at }
            }
            _ => at,
        }
    }

    fn next_replanned(&mut self, situation: &Situation<'_>, last: Finished) -> f64 {
        let Situation { now, estimator, shortest, .. } = *situation;
        let (cost, at) = (estimator.cost(), self.position(situation, last));
        let least = (MIN_GAIN * last.budget).max(shortest);
        self.was_past_bound |= last.succeeded
            && situation.own_time > BOUND_SLACK * self.bound.robustness.ratio * last.budget;
        self.turn_to_cutoff();
        if !self.is_on_time(at, last.budget, cost) {
            self.replan(at, cost.of(least), situation.counts_steps);
        }
        if self.upcoming.replanned.is_empty() && !self.is_on_time(at, last.budget, cost) {
            return match self.ends {
                // If one slow start is all that rules out another contract, check that it was real.
                Ends::One(Prediction { target, .. })
                    if estimator.is_one_sample() && target - now > least =>
                {
                    (1.0 - MAX_SHORTENING) * (target - now)
                }
                _ => {
                    let at = Position { now: situation.own_time, ..at };
                    cost.budget_for(self.bound.next(at)).max(least)
                }
            };
        }
        let Some(span) = self.upcoming.pop() else { return least };
        let mut wall = time_for(span, now);
        if let Ends::One(Prediction { latest, .. }) | Ends::All { foremost: Some(latest) } =
            self.ends
            && span.end <= latest * (1.0 + SAME_END)
        {
            wall = wall.min(time_for(Span { end: latest - estimator.margin(wall), ..span }, now));
        }
        cost.budget_for(wall)
    }

    /// Once the contracts for a prediction have been given out, the deadline is the next target.
    fn turn_to_cutoff(&mut self) {
        if let (Ends::One(Prediction { target, .. }), Some(cutoff)) = (self.ends, self.cutoff)
            && target < cutoff
            && self.upcoming.peek().is_none_or(|span| span.end > target * (1.0 + SAME_END))
        {
            self.ends = Ends::One(Prediction { target: cutoff, latest: cutoff });
            self.upcoming =
                Upcoming { replanned: VecDeque::new(), nominal: None, rejoined_from: None };
        }
    }

    /// Whether the next planned contract can still end on time, gain, and keep the bound.
    fn is_on_time(&self, at: Position, last_budget: f64, cost: Cost) -> bool {
        self.upcoming.peek().is_some_and(|span| {
            let (wall, kept) = (time_for(span, at.now), 1.0 - MAX_SHORTENING);
            at.last_succeeded
                && wall >= kept * span.length
                && cost.budget_for(wall) > last_budget
                && kept * (at.now + wall) <= self.bound.robustness.ratio * at.last
        })
    }

    fn replan(&mut self, at: Position, least: f64, counts_steps: bool) {
        let Upcoming { replanned, nominal, rejoined_from } = &mut self.upcoming;
        *nominal = rejoined_from.take().or(nominal.take());
        replanned.clear();
        let may_break = |target| self.was_past_bound || (counts_steps && at.now < EARLY * target);
        let foremost = match self.ends {
            Ends::All { foremost } => foremost,
            Ends::One(Prediction { target, .. }) => {
                *nominal = None;
                return replanned.extend(self.bound.aim(at, least, target, may_break(target)));
            }
        };
        let Some(nominal) = nominal else { return };
        while nominal.peek().end <= at.now {
            nominal.advance();
        }
        let mut ahead = nominal.clone();
        // No more is given up than the delay can have cost, so late contracts keep the bound.
        let most_lost = *self.left_at.get_or_insert(at.now);
        for _ in 0..LOOKAHEAD {
            let goal = ahead.advance();
            let is_foremost = foremost.is_some_and(|end| (goal.end / end - 1.0).abs() < SAME_END);
            let spans = if is_foremost {
                self.bound.aim(at, least, goal.end, may_break(goal.end))
            } else {
                self.bound.reach(at, self.bound.least_within(at, least), goal.end)
            };
            let is_as_good = |span: &Span| {
                goal.length - span.length <= most_lost.min(MAX_SHORTENING * goal.length)
            };
            if spans.last().is_some_and(|span| is_foremost || is_as_good(span)) {
                replanned.extend(spans);
                (*rejoined_from, self.left_at) = (Some(std::mem::replace(nominal, ahead)), None);
                return;
            }
        }
    }
}

impl Rule for Timed {
    fn next_budget(&mut self, situation: &Situation<'_>) -> Wanted {
        self.before = Some(self.upcoming.clone());
        let nothing_yet = Finished { budget: 0.0, wall: 0.0, succeeded: false };
        Wanted::Budget(match (situation.last, situation.retry) {
            (None, None) => self.next_nominal(0.0),
            _ if !situation.replan => self.next_nominal(situation.least),
            (last, _) => self.next_replanned(situation, last.unwrap_or(nothing_yet)),
        })
    }

    fn take_back(&mut self, _lane: usize) {
        if let Some(before) = self.before.take() {
            self.upcoming = before;
        }
    }
}

/// The wall time left for `span` at `now`.
fn time_for(span: Span, now: f64) -> f64 {
    let left = span.end - now;
    if left > span.length - (ROUNDED_AWAY + ROUNDING * span.end) { span.length } else { left }
}
