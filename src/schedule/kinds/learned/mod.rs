//! The robust schedule that would have done best on past interruptions.

mod density;
mod optimum;

use super::exponential;
use crate::error::{DURATIONS, Error};
use crate::schedule::design::{Design, Prediction};
use crate::schedule::rules::{Timed, aimed_at_cutoff};
use crate::schedule::settings::{Settings, needs};

/// Resumable solvers and batches take, as their prediction, a time that only this share of the
/// history comes before: they lose little by being ready early, and much by being late.
const EARLY_SHARE: f64 = 0.1;
/// The buffer before that time.
const BUFFER: f64 = 0.05;

pub(super) fn design(settings: &Settings) -> Result<Design, Error> {
    let history = settings.history.as_deref().ok_or_else(|| needs("learned", "history"))?;
    let (first, robustness) = (settings.first(), settings.robustness());
    let times = history.iter().map(|time| time.min(DURATIONS.end()).as_secs_f64());
    let mut times: Vec<f64> = times.filter(|&time| time >= first).collect();
    let Some((sequence, likeliest)) = optimum::sequence(&times, first, robustness) else {
        return Ok(exponential::with_base(settings, 2.0));
    };
    let (early, median) = (quantile(&mut times, EARLY_SHARE), quantile(&mut times, 0.5));
    let design = Design::new(robustness.ratio, move |horizon| match horizon.cutoff {
        // Most runs like those in the history would meet the deadline first.
        Some(cutoff) if cutoff <= median => aimed_at_cutoff(cutoff, first, 2.0, 1, robustness),
        _ => Box::new(Timed::following(sequence.clone(), Some(likeliest), robustness)),
    });
    Ok(design.with_prediction(Prediction { target: (1.0 - BUFFER) * early, latest: early }))
}

/// Reorders `times`, which must not be empty.
fn quantile(times: &mut [f64], share: f64) -> f64 {
    let rank = (share * times.len() as f64) as usize;
    *times.select_nth_unstable_by(rank, f64::total_cmp).1
}
