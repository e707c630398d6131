//! What solvers have proved about the best possible score.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::trace::{Point, Trace};
use super::versions::Versions;
use crate::seconds;

/// A bound may pass the score by this share of it. Logs print as few as six digits.
const ROUNDING: f64 = 1e-5;

/// A time at which a problem's bound got tighter. No result can score better than a bound.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bound {
    /// When it came, from the start of the run.
    #[serde(rename = "at_s", with = "seconds")]
    pub at: Duration,
    /// The bound itself, on the first level of the score.
    pub bound: f64,
    /// The solver's position in [`Report::rivals`](crate::Report::rivals).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rival: Option<usize>,
    /// In a batch, its position in [`Report::problems`](crate::Report::problems).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub problem: Option<usize>,
}

impl Point for Bound {
    fn problem(&self) -> usize {
        self.problem.unwrap_or(0)
    }

    fn position(&self) -> [f64; 2] {
        [self.at.as_secs_f64(), self.bound]
    }
}

/// Invariant: no bound in here is beaten by its problem's best score, except by rounding.
#[derive(Debug, Default)]
pub(crate) struct Bounds {
    pub(crate) trace: Trace<Bound>,
    /// By problem.
    tightest: BTreeMap<usize, Bound>,
    pub(crate) versions: Versions,
    /// The first bound that a result proved false, and that result's score.
    pub(crate) first_false: Option<(f64, f64)>,
}

impl Bounds {
    pub(crate) fn of(&self, problem: usize) -> Option<Bound> {
        self.tightest.get(&problem).copied()
    }

    /// Keeps `new` if it is tighter than the last, and the problem's best `score` does not beat it.
    pub(super) fn propose(&mut self, new: Bound, score: Option<f64>, maximize: bool) {
        let is_tighter = |old: Bound| is_better(old.bound, new.bound, maximize);
        if let Some(score) = score.filter(|&score| disproves(score, new.bound, maximize)) {
            self.first_false.get_or_insert((new.bound, score));
        } else if self.of(new.problem()).is_none_or(is_tighter) {
            self.trace.push(new);
            self.tightest.insert(new.problem(), new);
            self.versions.set(new.problem(), self.versions.latest() + 1);
        }
    }

    /// Forgets the problem's bounds that its new best `score` shows to be false.
    pub(super) fn check(&mut self, problem: usize, score: f64, maximize: bool) {
        let is_false = |it: &Bound| it.problem() == problem && disproves(score, it.bound, maximize);
        let Some(tightest) = self.of(problem).filter(is_false) else { return };
        self.first_false.get_or_insert((tightest.bound, score));
        self.trace.points.retain(|bound| !is_false(bound));
        self.tightest.remove(&problem);
        let left = self.trace.points.iter().rfind(|bound| bound.problem() == problem);
        self.tightest.extend(left.map(|bound| (problem, *bound)));
        self.versions.set(problem, self.versions.latest() + 1);
    }

    /// A bound that has passed the score by rounding leaves no gap.
    pub(super) fn gap(&self, problem: usize, score: f64, maximize: bool) -> Option<f64> {
        let bound = self.of(problem)?.bound;
        Some(if is_better(bound, score, maximize) { gap_between(score, bound) } else { 0.0 })
    }
}

/// The distance between two scores, as a share of the larger. It is 1 if either is infinite.
pub(crate) fn gap_between(one: f64, other: f64) -> f64 {
    let gap = (one - other).abs() / one.abs().max(other.abs());
    match gap.is_finite() {
        true => gap,
        false => f64::from(one != other),
    }
}

fn is_better(one: f64, other: f64, maximize: bool) -> bool {
    if maximize { one > other } else { one < other }
}

/// Whether a result with this score shows the bound to be false.
pub(crate) fn disproves(score: f64, bound: f64, maximize: bool) -> bool {
    is_better(score, bound, maximize) && (score - bound).abs() > ROUNDING * bound.abs().max(1.0)
}
