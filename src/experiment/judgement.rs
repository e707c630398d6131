//! From scores to effective ratios.

use std::time::Duration;

use serde::Serialize;

use super::curve::{self, Curve, Sample, Unclear};
use super::integral::integrate;
use super::merit::Merits;
use super::verdict::Verdict;
use super::{MeasuredRun, Measurement, SingleContract, mean};
use crate::seconds::to_duration;

/// A mean that left out more of the runs than this would flatter, or wrong, their schedule.
const MOST_LEFT_OUT: f64 = 0.2;
/// A sound schedule's result is worth at least its time over this.
const WORST_RATIO: f64 = 4.0;

/// What [`Trial::judge`](super::Trial::judge) found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Judgement {
    /// One for each schedule. Not serialised.
    #[serde(skip)]
    pub measurements: Vec<Measurement>,
    /// The reference, in the order that they ran. Empty for a solver with no score.
    pub single_contracts: Vec<SingleContract>,
    /// Why there are no effective ratios, though the solver has a score.
    pub unclear: Option<Unclear>,
    /// What the primal integrals are measured against: the [given](super::Trial::best_known) score,
    /// or else the best that any run or single contract reached.
    pub best_known: Option<f64>,
    /// Which schedule did best; `None` if no run had a result.
    pub verdict: Option<Verdict>,
    /// For a resumable solver: the lowest modelled mean ratio of these schedules if it restarted
    /// instead. Resuming pays only if its effective ratio is lower.
    pub restarting_ratio: Option<f64>,
    /// The score of a single contract by its budget, as fitted. Not serialised.
    #[serde(skip)]
    pub curve: Vec<(Duration, f64)>,
}

impl Judgement {
    /// `maximizes` has the direction of each level of the score.
    pub(super) fn new(
        mut measurements: Vec<Measurement>,
        single_contracts: Vec<SingleContract>,
        maximizes: &[bool],
        given_best: Option<f64>,
    ) -> Self {
        let runs = || measurements.iter().flat_map(|each| &each.runs);
        let merits = Merits::new(maximizes, runs().map(|run| &run.report));
        let earliest = runs().map(stop).reduce(f64::min).unwrap_or_default();
        let reports =
            runs().map(|run| &run.report).chain(single_contracts.iter().map(|it| &it.report));
        let seen = reports
            .map(|report| merits.of(report))
            .filter(|merit| merit.is_finite())
            .reduce(f64::max);
        let best =
            given_best.map(|score| merits.of_value(score)).or(seen).filter(|_| merits.is_scored());
        best.inspect(|&best| integrate(&mut measurements, &merits, best));
        // The sign that makes a merit of a score also undoes it.
        let best_known = best.map(|best| merits.of_value(best));
        let reference = Reference { single_contracts: &single_contracts, merits: &merits };
        let unclear = reference.check(earliest).err().filter(|_| !maximizes.is_empty());
        let mut curve = Vec::new();
        if !maximizes.is_empty() && unclear.is_none() {
            let fitted = Curve::fit(reference.samples(None));
            measurements.iter_mut().for_each(|measurement| reference.rate(measurement, &fitted));
            let score = |at: Sample| Some((to_duration(at.budget), merits.score_for(at.merit)?));
            curve.extend(fitted.points().filter_map(score));
        }
        let verdict = Verdict::new(&measurements, &merits);
        Self {
            measurements,
            single_contracts,
            unclear,
            best_known,
            verdict,
            restarting_ratio: None,
            curve,
        }
    }
}

struct Reference<'a> {
    single_contracts: &'a [SingleContract],
    merits: &'a Merits,
}

impl Reference<'_> {
    /// Of one repeat, or of all.
    fn samples(&self, repeat: Option<usize>) -> Vec<Sample> {
        let sample = |single: &SingleContract| Sample {
            budget: single.budget.as_secs_f64(),
            merit: self.merits.of(&single.report),
        };
        let all = self.single_contracts.iter();
        all.filter(|single| repeat.is_none_or(|only| single.repeat == only)).map(sample).collect()
    }

    /// Short contracts nearly always improve, so the budgets that the runs' results should be
    /// worth are also checked by themselves.
    fn check(&self, earliest_stop: f64) -> Result<(), Unclear> {
        let mut samples = self.samples(None);
        curve::check(&samples)?;
        samples.retain(|sample| sample.budget >= earliest_stop / WORST_RATIO);
        curve::check(&samples)
    }

    fn rate(&self, measurement: &mut Measurement, curve: &Curve) {
        for run in &mut measurement.runs {
            run.effective_ratio = self.effective_ratio(run, curve);
        }
        let ratios = || measurement.runs.iter().filter_map(|run| run.effective_ratio);
        let left_out = measurement.runs.len() - ratios().count();
        if left_out as f64 <= MOST_LEFT_OUT * measurement.runs.len() as f64 {
            measurement.mean_effective_ratio = mean(ratios());
            measurement.effective_ratio_spread = self.spread(&measurement.runs);
        }
    }

    /// The runs are dealt out among the repeats, so that the spread has their noise in it as well
    /// as that of the single contracts.
    fn spread(&self, runs: &[MeasuredRun]) -> Option<f64> {
        let repeats = 1 + self.single_contracts.iter().map(|single| single.repeat).max()?;
        let of_repeat = |repeat: usize| {
            let curve = Curve::fit(self.samples(Some(repeat)));
            let dealt = runs.iter().skip(repeat.checked_rem(runs.len())?).step_by(repeats);
            mean(dealt.filter_map(|run| self.effective_ratio(run, &curve)))
        };
        let means: Vec<f64> = (0..repeats).filter_map(of_repeat).collect();
        let centre = mean(means.iter().copied())?;
        let squares: f64 = means.iter().map(|each| (each - centre).powi(2)).sum();
        (means.len() > 1).then(|| (squares / (means.len() - 1) as f64).sqrt())
    }

    fn effective_ratio(&self, run: &MeasuredRun, curve: &Curve) -> Option<f64> {
        let merit = Some(self.merits.of(&run.report)).filter(|merit| merit.is_finite())?;
        Some(stop(run) / curve.budget_for(merit)?)
    }
}

/// In seconds. A grace period counts: the user waited for it, and the solver could use it.
fn stop(run: &MeasuredRun) -> f64 {
    let answered = run.return_latency.map(|latency| run.interrupted + latency);
    answered.unwrap_or(run.report.elapsed).as_secs_f64()
}
