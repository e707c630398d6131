//! Nominal budgets: what a solver that takes exactly its budget is given.

use std::sync::Arc;

use super::robustness::Robustness;
use super::settings::Shape;

/// Relative slack for comparing times that are equal but for rounding.
pub(super) const ROUNDING: f64 = 1e-12;

/// How each budget follows from the one before.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Growth {
    Geometric(f64),
    Tight(Robustness),
}

impl Growth {
    pub(crate) fn of(shape: Shape, robustness: Robustness) -> Self {
        match shape {
            Shape::Tight => Self::Tight(robustness),
            Shape::Geometric => Self::Geometric(robustness.greatest_base),
        }
    }
}

/// One contract on a single lane: the wall time that it takes, and when it ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) length: f64,
    pub(crate) end: f64,
}

/// An endless sequence of back-to-back contracts.
#[derive(Clone, Debug)]
pub(crate) struct Sequence {
    next: Span,
    /// Lengths that come before `growth` takes over, and how many of them are spent.
    listed: Option<(Arc<[f64]>, usize)>,
    growth: Growth,
}

impl Sequence {
    pub(crate) fn new(first: f64, growth: Growth) -> Self {
        Self { next: Span { length: first, end: first }, listed: None, growth }
    }

    pub(super) fn listed(lengths: Vec<f64>, growth: Growth) -> Self {
        let sequence = Self::new(lengths[0], growth);
        Self { listed: Some((lengths.into(), 1)), ..sequence }
    }

    /// Scaled down so that the shortest prefix that reaches `target` ends exactly there.
    pub(crate) fn ending_at(target: f64, first: f64, growth: Growth) -> Self {
        let mut unscaled = Self::new(first, growth);
        while unscaled.peek().end < target * (1.0 - ROUNDING) {
            unscaled.advance();
        }
        Self::new(first * (target / unscaled.peek().end).min(1.0), growth)
    }

    pub(super) fn peek(&self) -> Span {
        self.next
    }

    pub(super) fn advance(&mut self) -> Span {
        let span = self.next;
        let listed = self.listed.as_mut().and_then(|(lengths, spent)| {
            *spent += 1;
            lengths.get(*spent - 1).copied()
        });
        let length = listed.unwrap_or(match self.growth {
            Growth::Geometric(base) => span.length * base,
            Growth::Tight(robustness) => robustness.longest_after(span.length, span.end),
        });
        self.next = Span { length, end: span.end + length };
        span
    }

    /// The longest contract that has finished by `time`; 0 if none has.
    pub(crate) fn longest_by(mut self, time: f64) -> f64 {
        let mut longest = 0.0;
        while self.peek().end <= time * (1.0 + ROUNDING) {
            longest = self.advance().length;
        }
        longest
    }
}
