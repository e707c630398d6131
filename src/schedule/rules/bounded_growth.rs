//! How fast contracts on one lane may grow from wherever a run stands, and which of them give the
//! longest one by a target time. Everything here is wall time; the caller converts to budgets.

use crate::schedule::robustness::Robustness;
use crate::schedule::sequence::{Growth, ROUNDING, Span};

/// A run counts as within its bound up to this factor beyond it, so that jitter does not tip over
/// one that was planned to the limit.
pub(super) const BOUND_SLACK: f64 = 1.1;
/// The most that a contract grows over the last while the run is behind: two doublings. A single
/// leap to where the run should be would leave it with a tiny result for as long again.
const CATCH_UP: f64 = 4.0;
/// A last contract of this share of the target gives a ratio of 2.1 with the default buffer.
const WELL_AIMED: f64 = 0.53;
/// Each halves the error in a contract's length, so this leaves under a millionth.
const BISECTIONS: usize = 24;

#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub(super) now: f64,
    /// The wall time of the latest contract.
    pub(super) last: f64,
    pub(super) last_succeeded: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct BoundedGrowth {
    pub(super) robustness: Robustness,
    pub(super) growth: Growth,
}

impl BoundedGrowth {
    /// Whether the bound can still be kept, which takes `now / last <= greatest_base`.
    pub(super) fn is_within_bound(&self, at: Position) -> bool {
        at.last_succeeded && at.now <= BOUND_SLACK * self.robustness.greatest_base * at.last
    }

    /// The longest next contract: what the bound allows or, once it is broken, the growth that
    /// returns to it.
    fn longest(&self, at: Position) -> f64 {
        if self.is_within_bound(at) {
            return self.robustness.longest_after(at.last, at.now);
        }
        (self.robustness.greatest_base * at.last).max(self.catch_up(at))
    }

    fn catch_up(&self, at: Position) -> f64 {
        let is_behind = at.last_succeeded && !self.is_within_bound(at);
        if is_behind { self.robustness.shortest_at(at.now).min(CATCH_UP * at.last) } else { 0.0 }
    }

    /// The next contract when there is nothing to aim at.
    pub(super) fn next(&self, at: Position) -> f64 {
        match self.growth {
            Growth::Tight(_) => self.longest(at),
            Growth::Geometric(base) => self.longest(at).min(base * at.last).max(self.catch_up(at)),
        }
    }

    /// A contract of length `first` at `now`, then unaimed growth.
    fn starting_with(&self, now: f64, first: f64) -> impl Iterator<Item = Span> {
        std::iter::successors(Some(Span { length: first, end: now + first }), |span| {
            let length =
                self.next(Position { now: span.end, last: span.length, last_succeeded: true });
            Some(Span { length, end: span.end + length })
        })
    }

    /// `least`, or more if a next contract that short would lose a bound that can still be kept.
    pub(super) fn least_within(&self, at: Position, least: f64) -> f64 {
        let sustainable = self.robustness.shortest_at(at.now);
        let can_keep = self.is_within_bound(at) && sustainable <= self.longest(at).max(least);
        if can_keep { least.max(sustainable) } else { least }
    }

    /// Like [`reach`](Self::reach), for a time at which the stop is expected.
    ///
    /// A slow start may have broken the bound, and finding the rate of steps may have used up its
    /// slack. Growing back in small steps would then leave little time for the last contract. So
    /// the bound may be broken once more, by one contract that is at most three times as long as the
    /// run so far, and no longer than the last but one has to be.
    pub(super) fn aim(&self, at: Position, least: f64, target: f64, may_break: bool) -> Vec<Span> {
        let within = self.reach(at, self.least_within(at, least), target);
        if !at.last_succeeded || !may_break || final_length(&within) >= WELL_AIMED * target {
            return within;
        }
        let ratio = self.robustness.ratio;
        let last = at.now.min((at.now + target / ratio) / ratio).max(at.last);
        let afresh = self.reach(Position { last, ..at }, least, target);
        if final_length(&afresh) > final_length(&within) { afresh } else { within }
    }

    /// The contracts of which the last is the longest possible by `target`; none if nothing of at
    /// least `least` fits.
    ///
    /// There are two candidates: full speed, ending early; and one contract more, scaled down to
    /// end on the target. Insisting on the second would halve the result after a little jitter.
    pub(super) fn reach(&self, at: Position, least: f64, target: f64) -> Vec<Span> {
        let most = self.longest(at).max(least);
        let early: Vec<Span> = self
            .starting_with(at.now, most)
            .take_while(|span| span.end <= target * (1.0 + ROUNDING))
            .collect();

        let fits = |first| {
            let last = self.starting_with(at.now, first).nth(early.len());
            last.is_some_and(|span| span.end <= target)
        };
        if !fits(least) {
            return early;
        }
        let (mut low, mut high) = (least, most);
        for _ in 0..BISECTIONS {
            let middle = (low + high) / 2.0;
            *(if fits(middle) { &mut low } else { &mut high }) = middle;
        }
        let on_target: Vec<Span> = self.starting_with(at.now, low).take(early.len() + 1).collect();
        if final_length(&on_target) > final_length(&early) { on_target } else { early }
    }
}

fn final_length(spans: &[Span]) -> f64 {
    spans.last().map_or(0.0, |span| span.length)
}
