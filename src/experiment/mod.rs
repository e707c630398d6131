//! What a schedule achieves: on the real clock ([`Trial`]), over a history ([`replay`]), and in
//! the experiments of the paper that the schedules come from ([`Simulation`]).

mod curve;
mod integral;
mod judgement;
mod load;
mod measurement;
mod merit;
mod replay;
mod simulation;
mod single;
mod timed_run;
mod trial;
mod verdict;

pub use self::curve::Unclear;
pub use self::judgement::Judgement;
pub use self::measurement::{MeasuredRun, Measurement};
pub use self::replay::{Replay, replay, replay_for};
pub use self::simulation::{Index, Noise, Simulation, SimulationRow, SimulationTable};
pub use self::single::SingleContract;
pub use self::trial::{Finished, Trial, busy_solver};
pub use self::verdict::Verdict;

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The time up to which a plan must go to cover all these interruptions.
fn horizon(interruptions: &[std::time::Duration]) -> Result<std::time::Duration, crate::Error> {
    let latest = interruptions.iter().max();
    let latest = latest.ok_or_else(|| crate::Error::invalid("there are no interruption times"))?;
    Ok(*latest.max(crate::error::DURATIONS.start()))
}
