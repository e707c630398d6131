use std::time::Duration;

use serde::Serialize;

use super::{horizon, mean};
use crate::format::Format;
use crate::{Error, Executor, Workload};

/// The ratios that a schedule would have had at some interruption times.
#[derive(Clone, Debug, Serialize)]
pub struct Replay {
    format: Format,
    /// How many times there were.
    pub samples: usize,
    /// How many have no ratio: they came before the first result, or after the run was exhausted.
    pub unanswered: usize,
    /// The mean ratio over the others.
    pub mean_ratio: Option<f64>,
    /// The worst of their ratios.
    pub worst_ratio: Option<f64>,
}

/// Interrupts the executor's [plan](Executor::plan) at each of these times. Nothing runs.
///
/// # Errors
/// If there are no times, or one is over 365 days.
pub fn replay(executor: &Executor, interruptions: &[Duration]) -> Result<Replay, Error> {
    replay_for(executor, Workload::default(), interruptions)
}

/// Like [`replay`], for a resumable solver or a batch.
///
/// # Errors
/// As for `replay` and [`Executor::plan_for`].
pub fn replay_for(
    executor: &Executor,
    workload: Workload,
    interruptions: &[Duration],
) -> Result<Replay, Error> {
    let plan = executor.plan_for(workload, horizon(interruptions)?)?;
    let ratios: Vec<f64> = interruptions.iter().filter_map(|&time| plan.ratio_at(time)).collect();
    Ok(Replay {
        format: Format,
        samples: interruptions.len(),
        unanswered: interruptions.len() - ratios.len(),
        mean_ratio: mean(ratios.iter().copied()),
        worst_ratio: ratios.into_iter().reduce(f64::max),
    })
}
