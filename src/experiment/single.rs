//! Single contracts: what the solver gives when it is told the time and left alone.

use std::time::Duration;

use serde::Serialize;

use super::mean;
use super::timed_run::{SLACK, interrupt_at, wait_until_idle};
use crate::error::DURATIONS;
use crate::seconds::{self, to_duration};
use crate::{ContractStatus, Error, Executor, Pool, Report, Schedule, Solver, StopReason};

/// Budgets start at twice the latest interruption, because a run can be luckier than a single
/// contract of its own length, and go down to a sixteenth of the earliest.
const LONGEST: f64 = 2.0;
const SHORTEST: f64 = 1.0 / 16.0;

/// One contract, run alone and from nothing, to compare a schedule's scores with.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SingleContract {
    /// The [repeat](super::Trial::repeats) that it belongs to, from 0.
    pub repeat: usize,
    /// Its budget. For a solver that counts steps, the time that they take apart from start-up,
    /// and for one that had to be stopped, the time that it had.
    #[serde(rename = "budget_s", with = "seconds")]
    pub budget: Duration,
    /// Its steps, if the solver counts them.
    pub steps: Option<u64>,
    /// Its score; `None` if it gave no result. An infinite one serialises as `null`.
    pub score: Option<f64>,
    /// The report of the run that it made up. Not serialised.
    #[serde(skip)]
    pub report: Report,
}

/// A single contract that is yet to be run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pending {
    pub repeat: usize,
    pub budget: Duration,
}

/// The single contracts so far, and what the solver has shown of how to run the next.
#[derive(Default)]
pub(super) struct Singles {
    done: Vec<SingleContract>,
    /// The most steps that a contract has completed, and the time that they took.
    most_steps: Option<(u64, Duration)>,
    /// The solver hands over results, but does not end with its budget.
    must_be_stopped: bool,
}

/// Each repeat halves the budget again and again. It starts a little below the repeat before, so
/// that together they sample the budgets between as well.
pub(super) fn pending(interruptions: &[Duration], repeats: usize, unit: Duration) -> Vec<Pending> {
    let (Some(earliest), Some(latest)) = (interruptions.iter().min(), interruptions.iter().max())
    else {
        return Vec::new();
    };
    let least = unit.max(*DURATIONS.start());
    let shortest = earliest.mul_f64(SHORTEST).max(least);
    let longest = latest.mul_f64(LONGEST).max(shortest);
    let of_repeat = |repeat: usize| {
        let first = longest.div_f64((repeat as f64 / repeats as f64).exp2());
        let halves = std::iter::successors(Some(first), |budget| Some(*budget / 2));
        halves.take_while(move |budget| *budget >= shortest).map(move |budget| {
            let spare = Duration::from_nanos((budget.as_nanos() % least.as_nanos()) as u64);
            Pending { repeat, budget: budget - spare }
        })
    };
    (0..repeats).flat_map(of_repeat).collect()
}

impl Singles {
    pub(super) fn count(&self) -> usize {
        self.done.len()
    }

    /// Learns the rate of steps from a run.
    pub(super) fn note(&mut self, report: &Report) {
        let completed = report.contracts.iter().filter(|it| it.status == ContractStatus::Completed);
        let timed = completed.filter_map(|contract| Some((contract.steps?, contract.budget)));
        self.most_steps = self.most_steps.max(timed.max());
    }

    /// A contract that outlasts its budget twice over, and `patience`, is stopped.
    pub(super) async fn run<T: Send + 'static>(
        &mut self,
        Pending { repeat, budget }: Pending,
        pool: &Pool,
        solver: &Solver<T>,
        patience: Duration,
    ) -> Result<&SingleContract, Error> {
        let solver = match self.most_steps {
            Some((steps, time)) => {
                solver.clone().steps((steps as f64 * budget.div_duration_f64(time)).round() as u64)
            }
            None => solver.clone(),
        };
        let once = Executor::new(Schedule::once().build()?).max_budget(budget)?;
        let stop = if self.must_be_stopped { budget } else { 2 * budget + patience + SLACK };
        let (report, _) =
            interrupt_at(stop, pool, &once.retry_for(Duration::ZERO)?, solver).await?;
        wait_until_idle(pool, &report).await;

        let answer = report.best.and_then(|best| report.contracts.get(best.index));
        let was_stopped = report.stop_reason == StopReason::Interrupted
            && answer.is_some_and(|contract| contract.status != ContractStatus::Given);
        self.must_be_stopped |= was_stopped;
        self.done.push(SingleContract {
            repeat,
            budget: if was_stopped { stop } else { budget },
            steps: report.contracts.last().and_then(|contract| contract.steps),
            score: report.best.and_then(|best| best.score),
            report,
        });
        Ok(&self.done[self.done.len() - 1])
    }

    /// Steps were given by an early estimate of their rate, which the contracts now correct.
    pub(super) fn finish(mut self) -> Vec<SingleContract> {
        if let Some(per_step) = self.seconds_per_step().filter(|_| !self.must_be_stopped) {
            for single in &mut self.done {
                let time = single.steps.map(|steps| to_duration(per_step * steps as f64));
                single.budget = time.unwrap_or(single.budget).max(*DURATIONS.start());
            }
        }
        self.done
    }

    /// The slope of wall time against steps, by least squares, which leaves start-up out.
    fn seconds_per_step(&self) -> Option<f64> {
        let contracts = self.done.iter().flat_map(|single| &single.report.contracts);
        let points: Vec<(f64, f64)> = contracts
            .filter(|contract| contract.status == ContractStatus::Completed)
            .filter_map(|it| Some((it.steps? as f64, (it.end? - it.start).as_secs_f64())))
            .collect();
        let centre = mean(points.iter().map(|(steps, _)| *steps))?;
        let covariance = mean(points.iter().map(|(steps, wall)| (steps - centre) * wall))?;
        let variance = mean(points.iter().map(|(steps, _)| (steps - centre).powi(2)))?;
        (variance > 0.0 && covariance > 0.0).then(|| covariance / variance)
    }
}
