//! Real runs through the real executor, interrupted at chosen times.

use std::time::Duration;

use super::load::Load;
use super::single::{self, Pending, Singles};
use super::timed_run::{interrupt_at, wait_until_idle};
use super::{Judgement, MeasuredRun, Measurement, SingleContract, horizon, replay_for};
use crate::error::{Error, finite, within};
use crate::schedule::Kind;
use crate::{CancellationToken, Executor, Pool, PoolBuilder, Schedule, Solver, Workload};

const MAX_RUNS: usize = 100_000;
const MAX_TIME: Duration = Duration::from_secs(24 * 3600);
/// The fewest that give a spread some meaning.
const DEFAULT_REPEATS: usize = 3;
const MAX_REPEATS: usize = 30;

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
    repeats: usize,
    best_known: Option<f64>,
    pool: PoolBuilder,
}

/// What [`Trial::judge`] has just finished.
#[derive(Clone, Copy, Debug)]
pub enum Finished<'a> {
    /// A run of a schedule, which has no effective ratio yet.
    Run(&'a MeasuredRun),
    /// A single contract.
    Single(&'a SingleContract),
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
        let pool = Pool::builder().threads(4096);
        Self { executors, interruptions, repeats: DEFAULT_REPEATS, best_known: None, pool }
            .checked()
    }

    fn checked(self) -> Result<Self, Error> {
        within("runs", self.executors.len() * self.interruptions.len(), 1..=MAX_RUNS)?;
        if self.duration() > MAX_TIME {
            let total = humantime::format_duration(Duration::from_secs(self.duration().as_secs()));
            return Err(Error::invalid(format_args!(
                "these runs would take {total}, over the limit of 24h; use fewer or earlier times"
            )));
        }
        Ok(self)
    }

    /// The solver threads' [priority](PoolBuilder::nice).
    #[must_use]
    pub fn nice(self, nice: u8) -> Self {
        Self { pool: self.pool.nice(nice), ..self }
    }

    /// Also measures [`Schedule::once`], unless it is among the schedules: for a solver that
    /// offers results, or answers the stop.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn with_once(mut self) -> Result<Self, Error> {
        if !self.executors.iter().any(is_once) {
            self.executors.push(self.executors[0].with_schedule(Schedule::once().build()?));
        }
        self.checked()
    }

    /// How many series of single contracts [`judge`](Self::judge) runs. Default: 3.
    ///
    /// Each series has budgets from up to twice the latest interruption, halving down to a
    /// sixteenth of the earliest. With none there are no effective ratios, and schedules are
    /// judged by their scores alone.
    ///
    /// # Errors
    /// If it is 1, which has no spread, or over 30.
    pub fn repeats(self, repeats: usize) -> Result<Self, Error> {
        if repeats > 0 {
            within("repeats", repeats, 2..=MAX_REPEATS)?;
        }
        Ok(Self { repeats, ..self })
    }

    /// The optimum, or the best score known, for [`judge`](Self::judge) to measure primal integrals
    /// against. Of a score with levels, it is the first level at which the runs differ. Default:
    /// the best score that the trial sees.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn best_known(self, score: f64) -> Result<Self, Error> {
        Ok(Self { best_known: Some(finite("best_known", score)?), ..self })
    }

    /// About how long [`run`](Self::run) takes: the sum of its runs' interruption times.
    pub fn duration(&self) -> Duration {
        let each =
            self.interruptions.iter().fold(Duration::ZERO, |sum, &time| sum.saturating_add(time));
        each.saturating_mul(self.executors.len() as u32)
    }

    /// About how long [`judge`](Self::judge) takes with this solver.
    pub fn duration_to_judge<T: Send + 'static>(&self, solver: &Solver<T>) -> Duration {
        self.duration() + self.singles(solver).iter().map(|single| single.budget).sum()
    }

    /// Does the runs one at a time, calling `on_run` after each, and returns a measurement for
    /// each schedule. If `token` fires, it returns at once with the runs that are complete.
    ///
    /// Schedules take turns, so that a spell of noise hits them all. An abandoned contract is
    /// waited for before the next run, for up to twice its budget and a second.
    ///
    /// # Errors
    /// If the priority is out of range, a stop rule cannot work, or a thread cannot be started.
    pub async fn run<T: Send + 'static>(
        &self,
        solver: Solver<T>,
        token: CancellationToken,
        mut on_run: impl FnMut(&MeasuredRun),
    ) -> Result<Vec<Measurement>, Error> {
        let on_finish = |finished: Finished<'_>| {
            if let Finished::Run(run) = finished {
                on_run(run);
            }
        };
        Ok(self.take_turns(&solver, &[], token, on_finish).await?.0)
    }

    /// Like [`run`](Self::run), but judges by the answer. A solver with a score is also run as
    /// single contracts of many budgets, which say what budget each run's score is worth.
    ///
    /// ```
    /// # use {anywhen::{experiment::Trial, *}, std::time::Duration};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Error> {
    /// let time = Duration::from_millis(50);
    /// let trial = Trial::new([Executor::new(Schedule::predicted(time).build()?)], [time])?;
    /// let solver = Solver::blocking(|contract| {
    ///     std::thread::sleep(contract.budget());
    ///     contract.budget().as_secs_f64()
    /// });
    /// let judged = trial.judge(solver.maximize(|depth| *depth), CancellationToken::new(), |_| {});
    /// for measured in judged.await?.measurements {
    ///     println!("{}: {:?}", measured.schedule, measured.mean_effective_ratio);
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// As for `run`, and if there is a best known score but the solver has no score.
    pub async fn judge<T: Send + 'static>(
        &self,
        solver: Solver<T>,
        token: CancellationToken,
        on_finish: impl FnMut(Finished<'_>),
    ) -> Result<Judgement, Error> {
        if self.best_known.is_some() && solver.maximizes().is_empty() {
            return Err(Error::setting("best_known", "applies only to a solver with a score"));
        }
        let singles = self.singles(&solver);
        let (measurements, singles) = self.take_turns(&solver, &singles, token, on_finish).await?;
        let mut judgement =
            Judgement::new(measurements, singles, solver.maximizes(), self.best_known);
        judgement.restarting_ratio = self.restarting_ratio(solver.workload(), &judgement);
        Ok(judgement)
    }

    /// A restart would cost what the runs found a contract to cost.
    fn restarting_ratio(&self, workload: Workload, judgement: &Judgement) -> Option<f64> {
        let restarting = workload.is_resumable().then(|| workload.resumable(false))?;
        let of_schedule = |(executor, measured): (&Executor, &Measurement)| {
            let cost = measured.runs.iter().max_by_key(|run| run.interrupted)?.report.cost;
            let executor = executor.with_schedule(executor.schedule().with_cost(cost));
            replay_for(&executor, restarting, &self.interruptions).ok()?.mean_ratio
        };
        let schedules = self.executors.iter().zip(&judgement.measurements);
        schedules.filter(|(each, _)| !is_once(each)).filter_map(of_schedule).reduce(f64::min)
    }

    fn singles<T: Send + 'static>(&self, solver: &Solver<T>) -> Vec<Pending> {
        let repeats = if solver.maximizes().is_empty() { 0 } else { self.repeats };
        single::pending(&self.interruptions, repeats, solver.workload().traits.unit)
    }

    /// After each interruption time comes an equal part of the single contracts, so that a spell
    /// of noise hits them too.
    async fn take_turns<T: Send + 'static>(
        &self,
        solver: &Solver<T>,
        pending: &[Pending],
        token: CancellationToken,
        mut on_finish: impl FnMut(Finished<'_>),
    ) -> Result<(Vec<Measurement>, Vec<SingleContract>), Error> {
        let pool = self.pool.build()?;
        let until = horizon(&self.interruptions)?;
        let (mut results, mut singles) = (Vec::new(), Singles::default());
        for executor in &self.executors {
            executor.check_rules(solver)?;
            results.push((executor, executor.plan_for(solver.workload(), until)?, Vec::new()));
        }
        let mut load =
            Load::new(self.executors.iter().map(|it| it.schedule().lanes()).max().unwrap_or(1));
        let everything = async {
            for (turn, &time) in self.interruptions.iter().enumerate() {
                for (executor, plan, runs) in &mut results {
                    let was_busy = load.is_busy().await;
                    let (report, latency) =
                        interrupt_at(time, &pool, executor, solver.clone()).await?;
                    let run = runs.push_mut(MeasuredRun {
                        busy: was_busy,
                        ..MeasuredRun::new(time, plan, report, latency)
                    });
                    singles.note(&run.report);
                    wait_until_idle(&pool, &run.report).await;
                    run.busy |= load.is_busy().await;
                    on_finish(Finished::Run(run));
                }
                let due = pending.len() * (turn + 1) / self.interruptions.len();
                for &next in &pending[singles.count()..due] {
                    on_finish(Finished::Single(singles.run(next, &pool, solver, until).await?));
                }
            }
            Ok::<_, Error>(())
        };
        token.run_until_cancelled(everything).await.transpose()?;
        let measurements = results
            .into_iter()
            .map(|(executor, plan, runs)| Measurement::new(executor.schedule().kind(), plan, runs));
        Ok((measurements.collect(), singles.finish()))
    }
}

fn is_once(executor: &Executor) -> bool {
    executor.schedule().is(Kind::Once)
}
