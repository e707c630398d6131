//! A run's improvements, in bounded memory however many there are.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::score::{Levels, number};
use crate::seconds;

/// The most points that one problem keeps, which is about one for each pixel of a chart.
const MOST_OF_ONE: usize = 1000;
/// The problems of a batch share this many...
const MOST_OF_ALL: usize = 10_000;
/// ...but each may have this many, so that thinning can still halve them.
const LEAST_OF_ONE: usize = 16;

/// A time at which a problem's best score got strictly better.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Improvement {
    /// When the result came, from the start of the run.
    #[serde(rename = "at_s", with = "seconds")]
    pub at: Duration,
    /// The new best score.
    #[serde(with = "number")]
    pub score: f64,
    /// The position in [`Report::contracts`](crate::Report::contracts) of the one that found it.
    pub contract: usize,
    /// Every level of a score that has several; `score` is the first.
    #[serde(default, skip_serializing_if = "Levels::is_absent")]
    pub levels: Levels,
    /// The solver's position in [`Report::rivals`](crate::Report::rivals).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rival: Option<usize>,
    /// In a batch, its position in [`Report::problems`](crate::Report::problems).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub problem: Option<usize>,
}

/// A point on one problem's curve. A curve only ever rises, or only ever falls.
pub(crate) trait Point {
    fn problem(&self) -> usize;

    /// Its time in seconds, and its value.
    fn position(&self) -> [f64; 2];
}

impl Point for Improvement {
    fn problem(&self) -> usize {
        self.problem.unwrap_or(0)
    }

    fn position(&self) -> [f64; 2] {
        [self.at.as_secs_f64(), self.score]
    }
}

/// The points of all a run's problems, in the order of their times.
#[derive(Clone, Debug)]
pub(crate) struct Trace<P> {
    pub(crate) points: Vec<P>,
    /// One more than the highest problem that has a point.
    problems: usize,
}

impl<P> Default for Trace<P> {
    fn default() -> Self {
        Self { points: Vec::new(), problems: 1 }
    }
}

impl<P: Point> Trace<P> {
    pub(crate) fn push(&mut self, point: P) {
        self.problems = self.problems.max(point.problem() + 1);
        let share = (MOST_OF_ALL / self.problems).clamp(LEAST_OF_ONE, MOST_OF_ONE);
        if self.points.len() >= share * self.problems {
            self.thin(share / 2);
        }
        self.points.push(point);
    }

    /// The points whose time is `time` or later.
    #[cfg(all(unix, feature = "checkpoint"))]
    pub(crate) fn since(&self, time: Duration) -> &[P] {
        self.since_seconds(time.as_secs_f64())
    }

    #[cfg(all(unix, feature = "checkpoint"))]
    fn since_seconds(&self, seconds: f64) -> &[P] {
        &self.points[self.points.partition_point(|it| it.position()[0] < seconds)..]
    }

    /// Adds those of `points` that are neither here nor in `known`.
    #[cfg(all(unix, feature = "checkpoint"))]
    pub(crate) fn add_new(&mut self, points: &[P], known: &Self)
    where
        P: Copy + PartialEq,
    {
        for point in points {
            let has = |trace: &Self| trace.since_seconds(point.position()[0]).contains(point);
            if !has(known) && !has(self) {
                self.push(*point);
            }
        }
    }

    /// Leaves each problem at most `most` points. Its curve is cut into stretches of equal length,
    /// as it would be drawn in a square, and each stretch keeps its first point and its last. So
    /// every large step and every long pause is kept.
    fn thin(&mut self, most: usize) {
        let mut ranges = vec![[(f64::INFINITY, f64::NEG_INFINITY); 2]; self.problems];
        for point in &self.points {
            let values = ranges[point.problem()].iter_mut().zip(point.position());
            for ((low, high), value) in values.filter(|(_, value)| value.is_finite()) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let stretches = most / 2;
        let mut is_kept = vec![false; self.points.len()];
        // For each problem: how far its curve has come, its latest point, and that point's stretch.
        let mut walks = vec![None::<(f64, usize, usize)>; self.problems];
        for (index, point) in self.points.iter().enumerate() {
            let walk = &mut walks[point.problem()];
            let Some((length, previous, stretch)) = *walk else {
                (is_kept[index], *walk) = (true, Some((0.0, index, 0)));
                continue;
            };
            let (from, to) = (self.points[previous].position(), point.position());
            let step = |axis: usize| {
                let (low, high) = ranges[point.problem()][axis];
                Some((to[axis] - from[axis]).abs() / (high - low)).filter(|it| it.is_finite())
            };
            // The whole curve has a length of 1.
            let length = length + (0..2).filter_map(step).sum::<f64>() / 2.0;
            let reached = ((length * stretches as f64) as usize).min(stretches - 1);
            if reached != stretch {
                (is_kept[previous], is_kept[index]) = (true, true);
            }
            *walk = Some((length, index, reached));
        }
        walks.into_iter().flatten().for_each(|(_, last, _)| is_kept[last] = true);
        let mut is_kept = is_kept.into_iter();
        self.points.retain(|_| is_kept.next() == Some(true));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::run::scripts::seeded;

    impl Point for (usize, f64, f64) {
        fn problem(&self) -> usize {
            self.0
        }

        fn position(&self) -> [f64; 2] {
            [self.1, self.2]
        }
    }

    proptest! {
        #![proptest_config(seeded(20))]

        #[test]
        fn a_thinned_curve_keeps_its_shape_and_its_ends(
            problems in 1..4usize, pace in 0.2..3.0f64, pause_at in 1..20_000usize,
        ) {
            let point = |n: usize| {
                let time = n as f64 + if n >= pause_at { 9000.0 } else { 0.0 };
                (n % problems, time, -(n as f64).powf(pace))
            };
            let all: Vec<_> = (0..20_000).map(point).collect();
            let mut trace = Trace::default();
            for &point in &all {
                trace.push(point);
                prop_assert!(trace.points.len() <= MOST_OF_ONE * problems);
            }
            for problem in 0..problems {
                let [all, kept] = [&all, &trace.points]
                    .map(|points| Vec::from_iter(points.iter().filter(|it| it.0 == problem)));
                prop_assert_eq!((kept[0], kept.last()), (all[0], all.last()));
                let last = all[all.len() - 1];
                for point in all {
                    // The thinned curve comes within 2% of each point, on both axes at once.
                    let before = kept[kept.partition_point(|it| it.1 <= point.1) - 1];
                    prop_assert!(point.1 - before.1 <= 0.02 * last.1, "{point:?} {before:?}");
                    prop_assert!(before.2 - point.2 <= 0.02 * -last.2, "{point:?} {before:?}");
                }
            }
        }
    }

    #[test]
    fn scores_that_are_infinite_or_all_alike_are_thinned_too() {
        for score in [f64::INFINITY, 0.0] {
            let mut trace = Trace::default();
            (0..5000).for_each(|n| trace.push((0, f64::from(n), score)));
            assert!((100..=MOST_OF_ONE).contains(&trace.points.len()));
        }
    }
}
