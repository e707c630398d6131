//! Finds the contracts that give the longest one by a target time, from wherever a run stands.
//! Everything here is wall time; the caller converts to budgets.

use super::robustness::Robustness;
use super::sequence::{Growth, ROUNDING, Step};

#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub(super) now: f64,
    /// The wall time of the latest contract.
    pub(super) last: f64,
    pub(super) last_succeeded: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Router {
    pub(super) robustness: Robustness,
    pub(super) growth: Growth,
}

impl Router {
    /// Whether the bound can still be kept. The slack stops jitter from tipping over a run that
    /// was planned to the limit.
    fn is_intact(&self, at: Position) -> bool {
        at.last_succeeded && at.now <= 1.1 * self.robustness.greatest_base * at.last
    }

    /// The longest next contract: what the bound allows or, once it is broken, the growth that
    /// returns towards it.
    fn longest(&self, at: Position) -> f64 {
        if self.is_intact(at) {
            self.robustness.longest_after(at.last, at.now)
        } else {
            self.robustness.greatest_base * at.last
        }
    }

    /// The next contract when there is nothing to aim at.
    pub(super) fn grow(&self, at: Position) -> f64 {
        match self.growth {
            Growth::Tight(_) => self.longest(at),
            Growth::Geometric(base) => self.longest(at).min(base * at.last),
        }
    }

    /// A contract of length `first` at `now`, then unaimed growth.
    fn chain(&self, now: f64, first: f64) -> impl Iterator<Item = Step> {
        std::iter::successors(Some(Step { length: first, end: now + first }), |step| {
            let length =
                self.grow(Position { now: step.end, last: step.length, last_succeeded: true });
            Some(Step { length, end: step.end + length })
        })
    }

    /// The route whose last contract is the longest possible by `target`; empty if nothing of at
    /// least `least` fits.
    ///
    /// There are two candidates: full speed, ending early; and one contract more, scaled down to
    /// end on the target. Insisting on the second would halve the result after a little jitter.
    pub(super) fn route(&self, at: Position, least: f64, target: f64) -> Vec<Step> {
        let most = self.longest(at).max(least);
        let early: Vec<Step> = self
            .chain(at.now, most)
            .take_while(|step| step.end <= target * (1.0 + ROUNDING))
            .collect();

        let fits = |first| {
            self.chain(at.now, first).nth(early.len()).is_some_and(|step| step.end <= target)
        };
        let sustainable = self.robustness.shortest_at(at.now);
        let mut low = if sustainable <= most { least.max(sustainable) } else { least };
        if !fits(low) {
            return early;
        }
        let mut high = most;
        for _ in 0..24 {
            let middle = (low + high) / 2.0;
            *(if fits(middle) { &mut low } else { &mut high }) = middle;
        }
        let on_target: Vec<Step> = self.chain(at.now, low).take(early.len() + 1).collect();
        let final_length = |route: &[Step]| route.last().map_or(0.0, |step| step.length);
        if final_length(&on_target) > final_length(&early) { on_target } else { early }
    }
}
