//! The two experiments of Angelopoulos and Kamali, on the crate's own schedules.

use fastrand::Rng;
use serde::Serialize;

use super::mean;
use crate::Shape;
use crate::error::{self, Error, within};
use crate::format::Format;
use crate::schedule::interleaved::Interleaved;
use crate::schedule::robustness::Robustness;
use crate::schedule::sequence::{Growth, Sequence};

/// Interruptions run from 2 to about this, in units of the first budget.
const HORIZON: f64 = (1 << 20) as f64;
/// The most draws in one experiment: about a minute's work.
const MAX_DRAWS: f64 = 5e8;

/// What the paper's two experiments share. The default is the paper's setting.
///
/// At each of evenly spaced interruption times from 2 to 2²⁰, a schedule is given many noisy
/// predictions, and is judged by its mean longest budget. The baseline is the exponential
/// schedule of the same robustness.
///
/// ```
/// # use anywhen::{experiment::{Noise, Simulation}, Shape};
/// let mut simulation = Simulation::default();
/// simulation.draws = 50;
/// let table = simulation.time(&[0.1], Noise::Uniform, Shape::Geometric)?;
/// assert!((table.rows[0].mean_ratio - 2.23).abs() < 0.03);
/// # Ok::<(), anywhen::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Simulation {
    /// Of every schedule. Default: 4.
    pub robustness: f64,
    /// The greatest error of a prediction: relative for a time, a share for answers. Default: 0.1.
    pub error_bound: f64,
    /// How many interruption times, from 2 to 100,000. Default: 1001.
    pub points: usize,
    /// How many predictions at each, from 1 to a million. Default: 1000.
    pub draws: usize,
    /// The same seed gives the same table. Default: 0.
    pub seed: u64,
}

/// The distribution of the true time over the predicted one, within the error bound of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Noise {
    /// Normal with this standard deviation, truncated.
    Normal(f64),
    /// Uniform.
    Uniform,
}

/// Which member a `robust` schedule follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Index {
    /// The one that keeps the paper's bound, as every real schedule does.
    Corrected,
    /// The one before it, as the paper prints it and as its tables were made.
    Printed,
}

/// An experiment's results.
#[derive(Clone, Debug, Serialize)]
pub struct SimulationTable {
    format: Format,
    /// One for each buffer or tolerance.
    pub rows: Vec<SimulationRow>,
    /// The baseline's ratio against the interruption time. Not serialised.
    #[serde(skip)]
    pub baseline: Vec<(f64, f64)>,
}

/// How one schedule did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulationRow {
    /// Its buffer or tolerance.
    pub p: f64,
    /// The mean of `curve`.
    pub mean_ratio: f64,
    /// The percentage of times at which its mean longest budget exceeds the baseline's.
    pub improved_pct: f64,
    /// The percentage at which it does so by over 20%.
    pub strongly_improved_pct: f64,
    /// Its ratio against the interruption time, wherever it has a result. Not serialised.
    #[serde(skip)]
    pub curve: Vec<(f64, f64)>,
}

impl Default for Simulation {
    fn default() -> Self {
        Self { robustness: 4.0, error_bound: 0.1, points: 1001, draws: 1000, seed: 0 }
    }
}

impl Simulation {
    /// `predicted` schedules with each of these buffers, given noisy times.
    ///
    /// # Errors
    /// If a setting is out of range, or there would be over 500 million draws in all.
    pub fn time(
        &self,
        buffers: &[f64],
        noise: Noise,
        shape: Shape,
    ) -> Result<SimulationTable, Error> {
        let growth = Growth::of(shape, self.check(buffers.len(), 1.0)?);
        buffers.iter().try_for_each(|&buffer| error::share("buffer", buffer).map(drop))?;
        if let Noise::Normal(sigma) = noise {
            within("sigma", sigma, 1e-9..=1e9)?;
        }
        Ok(self.tabulate(buffers, |buffer, time, random| {
            self.mean_of_draws(|| {
                let predicted = time / (1.0 + noise.draw(self.error_bound, random));
                Sequence::ending_at(predicted * (1.0 - buffer), 1.0, growth).longest_by(time)
            })
        }))
    }

    /// `robust` schedules with each of these tolerances, given `queries` answers of which a
    /// uniformly random share, up to the error bound, is wrong.
    ///
    /// # Errors
    /// If a setting is out of range, or there would be over 500 million draws in all, counting
    /// every ten wrong answers as one more.
    pub fn queries(
        &self,
        tolerances: &[f64],
        queries: usize,
        index: Index,
    ) -> Result<SimulationTable, Error> {
        within("queries", queries, 1..=10_000)?;
        let mean_wrong = self.error_bound * queries as f64 / 2.0;
        let robustness = self.check(tolerances.len(), 1.0 + mean_wrong / 10.0)?;
        tolerances.iter().try_for_each(|&p| within("tolerance", p, 0.0..=0.5).map(drop))?;
        Ok(self.tabulate(tolerances, |tolerance, time, random| {
            // The paper's first member starts at 1, which takes `first` equal to the base.
            let base = Interleaved::robust(1.0, robustness, queries, tolerance).base;
            let schedules = Interleaved::robust(base, robustness, queries, tolerance);
            let true_noes = schedules.best_member(time);
            self.mean_of_draws(|| {
                let wrong = (random.f64() * self.error_bound * queries as f64) as usize;
                let member =
                    schedules.member_for_noes(noes_after(wrong, true_noes, queries, random));
                let shift = if index == Index::Printed { queries - 1 } else { 0 };
                schedules.member((member + shift) % queries).longest_by(time)
            })
        }))
    }

    fn check(&self, rows: usize, work_per_draw: f64) -> Result<Robustness, Error> {
        error::share("error_bound", self.error_bound)?;
        let draws = within("points", self.points, 2..=100_000)? as f64
            * within("draws", self.draws, 1..=1_000_000)? as f64
            * within("rows", rows, 1..=100)? as f64
            * work_per_draw;
        if draws > MAX_DRAWS {
            return Err(Error::invalid(format_args!(
                "this takes {draws:.1e} draws, over the limit of {MAX_DRAWS:e}; \
                 ask for fewer draws, points or queries"
            )));
        }
        within("robustness", self.robustness, Robustness::LEAST..=Robustness::GREATEST)
            .map(Robustness::new)
    }

    fn mean_of_draws(&self, draw: impl FnMut() -> f64) -> f64 {
        std::iter::repeat_with(draw).take(self.draws).sum::<f64>() / self.draws as f64
    }

    /// `mean_longest` takes a row's parameter and an interruption time.
    fn tabulate(
        &self,
        parameters: &[f64],
        mean_longest: impl Fn(f64, f64, &mut Rng) -> f64,
    ) -> SimulationTable {
        let step = (HORIZON / (self.points - 1) as f64).floor();
        let times: Vec<f64> = (0..self.points).map(|point| 2.0 + step * point as f64).collect();
        let curve = |longest: &[f64]| -> Vec<(f64, f64)> {
            let answered = times.iter().zip(longest).filter(|(_, longest)| **longest > 0.0);
            answered.map(|(time, longest)| (*time, time / longest)).collect()
        };
        let growth = Growth::of(Shape::Geometric, Robustness::new(self.robustness));
        let baseline: Vec<f64> =
            times.iter().map(|&time| Sequence::new(1.0, growth).longest_by(time)).collect();
        let row = |&p: &f64| {
            // Each row starts from the seed, so that it does not depend on which others there are.
            let mut random = Rng::with_seed(self.seed);
            let longest: Vec<f64> =
                times.iter().map(|&time| mean_longest(p, time, &mut random)).collect();
            let percent_above = |factor: f64| {
                let above =
                    longest.iter().zip(&baseline).filter(|(ours, base)| **ours > factor * **base);
                100.0 * above.count() as f64 / self.points as f64
            };
            let curve = curve(&longest);
            SimulationRow {
                p,
                mean_ratio: mean(curve.iter().map(|point| point.1)).unwrap_or(f64::NAN),
                improved_pct: percent_above(1.0),
                strongly_improved_pct: percent_above(1.2),
                curve,
            }
        };
        let rows = parameters.iter().map(row).collect();
        SimulationTable { format: Format, rows, baseline: curve(&baseline) }
    }
}

impl Noise {
    /// An error within `±bound`, by rejection from an interval that holds all but 1e-9 of it.
    fn draw(self, bound: f64, random: &mut Rng) -> f64 {
        let Self::Normal(sigma) = self else { return bound * (2.0 * random.f64() - 1.0) };
        loop {
            let error = bound.min(6.0 * sigma) * (2.0 * random.f64() - 1.0);
            if random.f64() < (-0.5 * (error / sigma).powi(2)).exp() {
                return error;
            }
        }
    }
}

/// The number of noes once `wrong` distinct answers out of `queries` have been flipped.
fn noes_after(wrong: usize, true_noes: usize, queries: usize, random: &mut Rng) -> usize {
    let unflipped_noes = (0..wrong).fold(true_noes, |noes, flipped| {
        noes - usize::from(random.usize(..queries - flipped) < noes)
    });
    let flipped_yeses = wrong - (true_noes - unflipped_noes);
    unflipped_noes + flipped_yeses
}
