//! The primal integral: a run's mean gap to the best known score, over all of its time.

use super::merit::Merits;
use super::{MeasuredRun, Measurement, mean};
use crate::run::gap_between;

/// Gives each run and each schedule its integral. `best` is the merit to measure against.
pub(super) fn integrate(measurements: &mut [Measurement], merits: &Merits, best: f64) {
    for measurement in measurements {
        for run in &mut measurement.runs {
            run.primal_integral = of_run(run, merits, best);
        }
        let integrals = measurement.runs.iter().filter_map(|run| run.primal_integral);
        measurement.primal_integral = mean(integrals);
    }
}

/// A run that ends early keeps its last score until its interruption was due, so that all the runs
/// for one interruption cover the same time.
fn of_run(run: &MeasuredRun, merits: &Merits, best: f64) -> Option<f64> {
    let gap = |merit: f64| if merit >= best { 0.0 } else { gap_between(merit, best).min(1.0) };
    let steps = run.report.improvements.iter();
    let steps = steps.map(|it| (it.at.as_secs_f64(), gap(merits.of_score(it.score, &it.levels))));
    mean_over(steps, run.interrupted.as_secs_f64())
}

/// The mean from 0 to `end` of a gap that starts at 1, and takes each step's value at its time.
fn mean_over(steps: impl Iterator<Item = (f64, f64)>, end: f64) -> Option<f64> {
    let (mut area, mut latest) = (0.0, (0.0, 1.0));
    for step in steps.take_while(|(time, _)| *time < end).chain([(end, 0.0)]) {
        area += (step.0 - latest.0) * latest.1;
        latest = step;
    }
    (end > 0.0).then(|| area / end)
}

#[cfg(test)]
mod tests {
    use super::mean_over;

    #[test]
    fn the_gap_is_one_until_the_first_result_and_a_late_one_does_not_count() {
        assert_eq!(mean_over([].into_iter(), 4.0), Some(1.0));
        assert_eq!(mean_over([(1.0, 0.5), (3.0, 0.0)].into_iter(), 4.0), Some(0.5));
        assert_eq!(mean_over([(2.0, 0.5), (5.0, 0.0)].into_iter(), 4.0), Some(0.75));
    }
}
