//! Scores, whatever their direction and levels, as numbers of which higher is better.

use std::cmp::Ordering;

use crate::Report;
use crate::run::{Level, Score};

pub(super) struct Merits {
    /// For each level: 1 if it is maximised, and -1 if not. The last holds for any further levels.
    /// Empty if there is no score.
    signs: Vec<f64>,
    /// The leading levels on which every run agrees, such as "no hard constraint is broken". The
    /// level after them is the one that is measured.
    settled: Vec<f64>,
}

impl Merits {
    pub(super) fn new<'a>(maximizes: &[bool], runs: impl Iterator<Item = &'a Report>) -> Self {
        let signs = maximizes.iter().map(|&maximize| if maximize { 1.0 } else { -1.0 }).collect();
        let mut merits = Self { signs, settled: Vec::new() };
        let all: Vec<_> = runs.filter_map(|report| merits.levels(report)).collect();
        if let Some((_, leading)) = all.first().and_then(|first| first.split_last()) {
            let is_shared =
                |count: &usize| all.iter().all(|each| each.starts_with(&leading[..*count]));
            merits.settled = leading[..(0..=leading.len()).rfind(is_shared).unwrap_or(0)].to_vec();
        }
        merits
    }

    pub(super) fn is_scored(&self) -> bool {
        !self.signs.is_empty()
    }

    /// Minus infinity for no result, and infinite too if a settled level is better or worse.
    pub(super) fn of(&self, report: &Report) -> f64 {
        self.of_levels(&self.levels(report).unwrap_or_default())
    }

    /// `levels` is empty for a score that has only one.
    pub(super) fn of_score(&self, score: f64, levels: &[f64]) -> f64 {
        self.of_levels(&self.signed(if levels.is_empty() {
            std::slice::from_ref(&score)
        } else {
            levels
        }))
    }

    fn of_levels(&self, levels: &[f64]) -> f64 {
        let Some(&merit) = levels.get(self.settled.len()) else { return f64::NEG_INFINITY };
        match levels[..self.settled.len()].partial_cmp(&self.settled) {
            Some(Ordering::Equal) => merit,
            Some(Ordering::Greater) => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        }
    }

    /// The `score` that goes with a merit: none unless the first level is the one measured.
    pub(super) fn score_for(&self, merit: f64) -> Option<f64> {
        (self.settled.is_empty() && merit.is_finite()).then_some(self.signs.first()? * merit)
    }

    /// The merit of this value at the level that is measured.
    pub(super) fn of_value(&self, value: f64) -> f64 {
        self.sign().unwrap_or(1.0) * value
    }

    fn sign(&self) -> Option<f64> {
        self.signs.get(self.settled.len()).or(self.signs.last()).copied()
    }

    /// `Greater` if the first has the better result. Any result is better than none.
    pub(super) fn compare(&self, first: &Report, second: &Report) -> Ordering {
        let score =
            |report| Score::new(self.levels(report)?.into_iter().map(Level::of).collect(), &[true]);
        match (score(first), score(second)) {
            (Some(first), Some(second)) => first.compare(&second),
            (first, second) => first.is_some().cmp(&second.is_some()),
        }
    }

    fn levels(&self, report: &Report) -> Option<Vec<f64>> {
        let best = report.best?;
        let levels = if best.levels.is_empty() { best.score.as_slice() } else { &best.levels };
        Some(self.signed(levels))
    }

    fn signed(&self, levels: &[f64]) -> Vec<f64> {
        let signs = self.signs.iter().chain(self.signs.last().into_iter().cycle());
        levels.iter().zip(signs).map(|(level, sign)| level * sign).collect()
    }
}
