//! What a robustness allows, on one lane and on several.

/// A robustness `r >= 4` and the roots of `a² / (a - 1) = r`: the least and the greatest base of
/// an exponential schedule that keeps it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Robustness {
    pub(crate) ratio: f64,
    pub(crate) least_base: f64,
    pub(crate) greatest_base: f64,
}

impl Robustness {
    pub(crate) const LEAST: f64 = 4.0;
    pub(crate) const GREATEST: f64 = 1000.0;

    pub(crate) fn new(ratio: f64) -> Self {
        let greatest_base = (ratio + (ratio * (ratio - 4.0)).max(0.0).sqrt()) / 2.0;
        Self { ratio, least_base: ratio / greatest_base, greatest_base }
    }

    /// The longest contract that keeps the bound when it starts at `now`, after one of length
    /// `last`. The least base is a floor because rounding would otherwise snowball in a run that
    /// has no slack left.
    pub(crate) fn longest_after(self, last: f64, now: f64) -> f64 {
        (self.ratio * last - now).max(self.least_base * last)
    }

    /// The shortest contract that starts at `now` and lets the run keep the bound for ever, which
    /// takes `end / length <= greatest_base` (Angelopoulos and Simon, arXiv:2510.25582).
    pub(crate) fn shortest_at(self, now: f64) -> f64 {
        now / (self.greatest_base - 1.0)
    }
}

/// The robustness of budgets that grow by `base` and are dealt to `lanes` lanes in turn.
pub(super) fn of_base(base: f64, lanes: usize) -> f64 {
    let ratio = base / (1.0 - base.powi(-(lanes as i32)));
    // Twelve decimals, so that a base made from 5 states 5 and not 4.999….
    (ratio * 1e12).round() / 1e12
}

/// The base with the best robustness (Bernstein, Perkins, Zilberstein and Finkelstein, 2002).
pub(super) fn best_base(lanes: usize) -> f64 {
    (lanes as f64 + 1.0).powf(1.0 / lanes as f64)
}

/// The greatest base that keeps `ratio` on `lanes` lanes.
pub(super) fn greatest_base(ratio: f64, lanes: usize) -> f64 {
    if lanes == 1 {
        return Robustness::new(ratio).greatest_base;
    }
    // A contraction, whose fixed point solves `of_base(base, lanes) = ratio`.
    (0..64).fold(ratio, |base, _| ratio * (1.0 - base.powi(-(lanes as i32))))
}
