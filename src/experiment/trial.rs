//! Real runs through the real executor, interrupted at chosen times.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::{horizon, mean};
use crate::error::{Error, ErrorKind, within};
use crate::format::Format;
use crate::{CancellationToken, Executor, Plan, Pool, PoolBuilder, Report, Solver, seconds};

const MAX_RUNS: usize = 100_000;
const MAX_TIME: Duration = Duration::from_secs(24 * 3600);
/// A measured ratio this far from the modelled one is flagged.
const AGREEMENT: f64 = 0.02;

/// Measures schedules on a solver, on this machine: one real run for each schedule and each
/// interruption time. Doubling is added as the baseline unless it is among them.
///
/// ```
/// # use {anywhen::{experiment::Trial, *}, std::time::Duration};
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Error> {
/// let time = Duration::from_millis(100);
/// let trial = Trial::new([Executor::new(Schedule::predicted(time).build()?)], [time])?;
/// let solver = Solver::blocking(|contract| std::thread::sleep(contract.budget()));
/// for measured in trial.run(solver, CancellationToken::new(), |_| {}).await? {
///     println!("{}: {:?}", measured.schedule, measured.mean_ratio);
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Trial {
    executors: Vec<Executor>,
    interruptions: Vec<Duration>,
    pool: PoolBuilder,
}

/// What one schedule achieved in a [`Trial`].
#[derive(Clone, Debug, Serialize)]
pub struct Measurement {
    format: Format,
    /// The schedule's kind.
    pub schedule: &'static str,
    /// The mean of the measured ratios.
    pub mean_ratio: Option<f64>,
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

/// One run of a [`Trial`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasuredRun {
    /// When it was to be interrupted.
    #[serde(rename = "interrupted_s", with = "seconds")]
    pub interrupted: Duration,
    /// Its acceleration ratio.
    pub ratio: Option<f64>,
    /// The ratio of the [plan](Executor::plan) at that time.
    pub modelled_ratio: Option<f64>,
    /// Whether the two are over 2% apart, or only one exists.
    pub differs: bool,
    /// From the token firing to the outcome; `None` if the run had ended by itself.
    #[serde(rename = "return_latency_s", with = "seconds::optional")]
    pub return_latency: Option<Duration>,
    /// The best result's score. An infinite one serialises as `null`.
    pub score: Option<f64>,
    /// The run's report. Not serialised.
    #[serde(skip)]
    pub report: Report,
}

/// A solver that keeps a core busy for exactly its budget.
pub fn busy_solver() -> Solver<()> {
    Solver::blocking(|contract| {
        while !contract.remaining().is_zero() && !contract.is_stopped() {
            std::hint::spin_loop();
        }
    })
}

impl Trial {
    /// A trial of these executors' schedules, at each of these times.
    ///
    /// # Errors
    /// If there are no times, or there would be over 100,000 runs or 24 hours of them.
    pub fn new(
        executors: impl IntoIterator<Item = Executor>,
        interruptions: impl IntoIterator<Item = Duration>,
    ) -> Result<Self, Error> {
        let mut executors: Vec<_> = executors.into_iter().collect();
        if !executors.iter().any(|executor| executor.schedule().is_baseline()) {
            let first = executors.first().cloned().unwrap_or_default();
            executors.push(first.with_schedule(first.schedule().baseline()));
        }
        let interruptions: Vec<_> = interruptions.into_iter().take(MAX_RUNS + 1).collect();
        horizon(&interruptions)?;
        within("runs", executors.len() * interruptions.len(), 1..=MAX_RUNS)?;
        let trial = Self { executors, interruptions, pool: Pool::builder().threads(4096) };
        if trial.duration() > MAX_TIME {
            let total = humantime::format_duration(Duration::from_secs(trial.duration().as_secs()));
            return Err(Error::invalid(format_args!(
                "these runs would take {total}, over the limit of 24h; use fewer or earlier times"
            )));
        }
        Ok(trial)
    }

    /// The solver threads' [priority](PoolBuilder::nice).
    #[must_use]
    pub fn nice(self, nice: u8) -> Self {
        Self { pool: self.pool.nice(nice), ..self }
    }

    /// About how long the trial takes: the sum of its runs' interruption times.
    pub fn duration(&self) -> Duration {
        let each =
            self.interruptions.iter().fold(Duration::ZERO, |sum, &time| sum.saturating_add(time));
        each.saturating_mul(self.executors.len() as u32)
    }

    /// Does the runs one at a time, calling `on_run` after each, and returns a measurement for
    /// each schedule. If `token` fires, it returns at once with the runs that are complete.
    ///
    /// Schedules take turns, so that a spell of noise hits them all. An abandoned contract is
    /// waited for before the next run, for up to twice its budget and a second.
    ///
    /// # Errors
    /// If the priority is out of range, or a thread cannot be started.
    pub async fn run<T: Send + 'static>(
        &self,
        solver: Solver<T>,
        token: CancellationToken,
        mut on_run: impl FnMut(&MeasuredRun),
    ) -> Result<Vec<Measurement>, Error> {
        let pool = self.pool.build()?;
        let until = horizon(&self.interruptions)?;
        let mut results = Vec::new();
        for executor in &self.executors {
            results.push((executor, executor.plan_for(solver.workload(), until)?, Vec::new()));
        }
        let all_runs = async {
            for &time in &self.interruptions {
                for (executor, plan, runs) in &mut results {
                    let (report, return_latency) = run_once(&pool, executor, &solver, time).await?;
                    let run = MeasuredRun::new(time, plan, report, return_latency);
                    runs.push(run.clone());
                    wait_until_idle(&pool, &run.report).await;
                    on_run(&run);
                }
            }
            Ok::<_, Error>(())
        };
        token.run_until_cancelled(all_runs).await.transpose()?;
        Ok(results.into_iter().map(Measurement::new).collect())
    }
}

async fn run_once<T: Send + 'static>(
    pool: &Pool,
    executor: &Executor,
    solver: &Solver<T>,
    time: Duration,
) -> Result<(Report, Option<Duration>), Error> {
    let token = CancellationToken::new();
    let (start, started) = mpsc::channel::<Instant>();
    let (fire, fired) = mpsc::channel();
    // A thread of its own, because tokio's timer is a millisecond late: 1% of a 100 ms run.
    let interrupt = {
        let token = token.clone();
        move || {
            let Ok(start) = started.recv() else { return };
            let wait = started.recv_timeout(time.saturating_sub(start.elapsed()));
            if wait == Err(RecvTimeoutError::Timeout) && fire.send(Instant::now()).is_ok() {
                token.cancel();
            }
        }
    };
    std::thread::Builder::new()
        .spawn(interrupt)
        .map_err(|error| Error::new(ErrorKind::Io, error))?;
    let _ = start.send(Instant::now());
    let outcome = pool.spawn(executor, solver.clone(), token).map_err(Error::invalid)?.await;
    let latency = fired.try_recv().ok().map(|fired| fired.elapsed());
    Ok((outcome.report().clone(), latency))
}

async fn wait_until_idle(pool: &Pool, report: &Report) {
    let longest = report.contracts.iter().map(|contract| contract.budget).max().unwrap_or_default();
    let give_up = Instant::now() + 2 * longest + Duration::from_secs(1);
    while pool.usage().busy_threads > 0 && Instant::now() < give_up {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

impl MeasuredRun {
    fn new(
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
        let score = report.best.and_then(|best| best.score);
        Self { interrupted, ratio, modelled_ratio, differs, return_latency, score, report }
    }
}

impl Measurement {
    fn new((executor, plan, runs): (&Executor, Plan, Vec<MeasuredRun>)) -> Self {
        let ratios = || runs.iter().filter_map(|run| run.ratio);
        Self {
            format: Format,
            schedule: executor.schedule().kind(),
            mean_ratio: mean(ratios()),
            worst_ratio: ratios().reduce(f64::max),
            modelled_mean_ratio: mean(runs.iter().filter_map(|run| run.modelled_ratio)),
            runs,
            plan,
        }
    }
}
