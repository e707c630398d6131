//! The interleaved exponential schedules that `ideal` and `robust` choose among.

use super::robustness::Robustness;
use super::sequence::{Growth, ROUNDING, Sequence};

/// Member `i` has the budgets `first · base^(j + i/members - 1)` for `j = 0, 1, …`.
///
/// Across all members, contract `j` of member `i` has *rank* `j · members + i`. Budgets and
/// finishing times both grow with rank, so the best member at any time is the owner of the
/// highest rank that has finished.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interleaved {
    first: f64,
    pub(crate) base: f64,
    pub(crate) members: usize,
    /// How many answers may be wrong.
    pub(crate) tolerated: usize,
}

impl Interleaved {
    pub(super) fn ideal(first: f64, robustness: Robustness, questions: usize) -> Self {
        let members = 1 << questions;
        let base = robustness.greatest_base.min(1.0 + members as f64);
        Self { first, base, members, tolerated: 0 }
    }

    pub(crate) fn robust(
        first: f64,
        robustness: Robustness,
        questions: usize,
        tolerance: f64,
    ) -> Self {
        // 0.29 · 100 is 28.999… in floating point, and must count as 29.
        let tolerated = (tolerance * questions as f64 * (1.0 + ROUNDING)) as usize;
        let base = (1.0 + questions as f64 / (2 * tolerated + 1) as f64)
            .max(robustness.least_base)
            .min(robustness.greatest_base);
        Self { first, base, members: questions, tolerated }
    }

    pub(super) fn consistency(&self) -> f64 {
        let spread = (2 * self.tolerated + 1) as f64 / self.members as f64;
        self.base.powf(1.0 + spread) / (self.base - 1.0)
    }

    pub(crate) fn member(&self, index: usize) -> Sequence {
        Sequence::new(self.budget(index), Growth::Geometric(self.base))
    }

    /// The member that `robust` follows. Aiming `tolerated` members early keeps wrong noes from
    /// picking one whose contract ends just after the interruption.
    pub(crate) fn member_for_noes(&self, noes: usize) -> usize {
        (noes + self.members - self.tolerated) % self.members
    }

    fn budget(&self, rank: usize) -> f64 {
        self.first * self.base.powf(rank as f64 / self.members as f64 - 1.0)
    }

    pub(super) fn end(&self, rank: usize) -> f64 {
        (self.base * self.budget(rank) - self.budget(rank % self.members)) / (self.base - 1.0)
    }

    /// The highest rank that has finished by `time`; 0 before any has.
    pub(super) fn rank_at(&self, time: f64) -> usize {
        let mut span = 1;
        while self.end(span) <= time {
            span *= 2;
        }
        let mut rank = 0;
        while span > 1 {
            span /= 2;
            if self.end(rank + span) <= time {
                rank += span;
            }
        }
        rank
    }

    pub(crate) fn best_member(&self, time: f64) -> usize {
        self.rank_at(time) % self.members
    }
}
