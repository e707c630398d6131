//! What a schedule's runs achieved, beside the model.

use std::time::Duration;

use serde::Serialize;

use super::mean;
use crate::format::Format;
use crate::{Plan, Report, seconds};

/// A measured ratio this far from the modelled one is flagged.
const AGREEMENT: f64 = 0.02;

/// What one schedule achieved in a [`Trial`](super::Trial).
#[derive(Clone, Debug, Serialize)]
pub struct Measurement {
    format: Format,
    /// The schedule's kind.
    pub schedule: &'static str,
    /// The mean of the measured ratios.
    pub mean_ratio: Option<f64>,
    /// The mean of the effective ratios, if at least four runs in five have one.
    pub mean_effective_ratio: Option<f64>,
    /// The standard deviation of that mean from one [repeat](super::Trial::repeats) to another.
    pub effective_ratio_spread: Option<f64>,
    /// The mean of its runs' primal integrals.
    pub primal_integral: Option<f64>,
    /// The worst of the measured ratios.
    pub worst_ratio: Option<f64>,
    /// The mean of the modelled ratios.
    pub modelled_mean_ratio: Option<f64>,
    /// One for each interruption time that was reached, in order.
    pub runs: Vec<MeasuredRun>,
    /// The model. Not serialised.
    #[serde(skip)]
    pub plan: Plan,
}

/// One run of a [`Trial`](super::Trial).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasuredRun {
    /// When it was to be interrupted.
    #[serde(rename = "interrupted_s", with = "seconds")]
    pub interrupted: Duration,
    /// Its acceleration ratio.
    pub ratio: Option<f64>,
    /// The time to its stop, over the budget at which a single contract reaches its score. Only a
    /// [`Judgement`](super::Judgement) has it, and only where the single contracts tell.
    pub effective_ratio: Option<f64>,
    /// The mean, from the start to the interruption, of the gap between the best score in hand and
    /// the [best known](super::Judgement::best_known). The gap is 1 while there is no result, and
    /// is never more. Only a [`Judgement`](super::Judgement) of a solver with a score has it.
    pub primal_integral: Option<f64>,
    /// The ratio of the [plan](crate::Executor::plan) at that time.
    pub modelled_ratio: Option<f64>,
    /// Whether `ratio` and `modelled_ratio` are over 2% apart, or only one exists.
    pub differs: bool,
    /// Whether other work was taking over a quarter of a core that it needed, just before it or
    /// just after. Its figures then tell of the machine as much as of the schedule.
    pub busy: bool,
    /// From the token firing to the outcome; `None` if the run had ended by itself.
    #[serde(rename = "return_latency_s", with = "seconds::optional")]
    pub return_latency: Option<Duration>,
    /// The best result's score. An infinite one serialises as `null`.
    pub score: Option<f64>,
    /// The run's report. Not serialised.
    #[serde(skip)]
    pub report: Report,
}

impl MeasuredRun {
    pub(super) fn new(
        interrupted: Duration,
        plan: &Plan,
        report: Report,
        return_latency: Option<Duration>,
    ) -> Self {
        let (ratio, modelled_ratio) = (report.acceleration_ratio, plan.ratio_at(interrupted));
        let differs = match (ratio, modelled_ratio) {
            (Some(measured), Some(modelled)) => (measured / modelled - 1.0).abs() > AGREEMENT,
            (measured, modelled) => measured.is_some() || modelled.is_some(),
        };
        Self {
            interrupted,
            ratio,
            effective_ratio: None,
            primal_integral: None,
            modelled_ratio,
            differs,
            busy: false,
            return_latency,
            score: report.best.and_then(|best| best.score),
            report,
        }
    }
}

impl Measurement {
    pub(super) fn new(schedule: &'static str, plan: Plan, runs: Vec<MeasuredRun>) -> Self {
        let ratios = || runs.iter().filter_map(|run| run.ratio);
        Self {
            format: Format,
            schedule,
            mean_ratio: mean(ratios()),
            mean_effective_ratio: None,
            effective_ratio_spread: None,
            primal_integral: None,
            worst_ratio: ratios().reduce(f64::max),
            modelled_mean_ratio: mean(runs.iter().filter_map(|run| run.modelled_ratio)),
            runs,
            plan,
        }
    }
}
