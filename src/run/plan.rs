//! What a schedule does when nothing goes wrong.

use std::time::Duration;

use serde::Serialize;

use super::machine::{Machine, Order};
use super::ratio::{fair_share, ratio, time_to_deadline};
use super::record::Verdict;
use super::setup::Setup;
use super::simulator::Simulator;
use crate::error::{self, Error};
use crate::format::Format;
use crate::schedule::{Grace, Limits, Schedule, SolverTraits};
use crate::seconds::{self, to_duration};

/// About a gigabyte, with the run that is simulated.
const MAX_CONTRACTS: usize = 3_000_000;
/// Budgets are rounded to nanoseconds, which can make an aimed contract this much late.
const ROUNDED_AWAY: Duration = Duration::from_nanos(32);

/// What a schedule does when nothing goes wrong. Serialises as `anywhen plan --json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct Plan {
    format: Format,
    /// See [`Schedule::robustness`]. A deadline or a [`Workload`] can change it.
    pub robustness: f64,
    /// See [`Schedule::consistency`].
    pub consistency: Option<f64>,
    /// The contracts, in the order that they start.
    pub contracts: Vec<PlannedContract>,
    #[serde(skip)]
    workload: Workload,
    #[serde(skip)]
    lanes: usize,
    /// If the run ends by itself within the plan: when, and the time that its ratio counts.
    #[serde(skip)]
    pub(super) end: Option<(Duration, Option<Duration>)>,
}

/// One contract of a [`Plan`]. Times are measured from the start of the run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlannedContract {
    /// The lane that runs it, from 0.
    pub lane: usize,
    /// In a batch, the problem that it is for, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<usize>,
    /// The time that the solver is given.
    #[serde(rename = "budget_s", with = "seconds")]
    pub budget: Duration,
    /// When it starts.
    #[serde(rename = "start_s", with = "seconds")]
    pub start: Duration,
    /// When it ends.
    #[serde(rename = "end_s", with = "seconds")]
    pub end: Duration,
    #[serde(skip)]
    is_whole: bool,
}

/// What a [`Plan`] is for. The default is one problem, with a solver that restarts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Workload {
    pub(crate) problems: usize,
    pub(crate) traits: SolverTraits,
    pub(crate) grace: Grace,
}

impl Default for Workload {
    fn default() -> Self {
        Self { problems: 1, traits: SolverTraits::PLAIN, grace: Grace::default() }
    }
}

impl Workload {
    /// A batch of this many problems, from 1 to 100,000.
    pub fn problems(self, problems: usize) -> Self {
        Self { problems, ..self }
    }

    /// Whether the solver is [resumable](crate::Solver::resumable).
    pub fn resumable(self, is_resumable: bool) -> Self {
        Self { traits: SolverTraits { is_resumable, ..self.traits }, ..self }
    }

    /// Whether the solver is resumable.
    pub fn is_resumable(&self) -> bool {
        self.traits.is_resumable
    }

    /// The steps of its first contract, if the solver [counts them](crate::Solver::steps).
    pub fn first_steps(&self) -> Option<u64> {
        self.traits.first_steps
    }
}

impl Schedule {
    /// Every contract that starts before `until`, if each takes exactly its budget (or its
    /// [known cost](Self::with_cost)).
    ///
    /// # Errors
    /// If `until` is under a microsecond or over 365 days.
    pub fn plan(&self, until: Duration) -> Result<Plan, Error> {
        Plan::new(self, Limits::NONE, Workload::default(), until)
    }
}

impl Plan {
    pub(crate) fn new(
        schedule: &Schedule,
        limits: Limits,
        workload: Workload,
        until: Duration,
    ) -> Result<Self, Error> {
        let until = error::duration("until", until)?;
        let cost = schedule.known_cost().unwrap_or_default();
        let wall_time = |budget: Duration| {
            let overrun = to_duration(cost.overrun() * budget.as_secs_f64());
            budget.saturating_add(overrun).saturating_add(cost.startup())
        };
        let mut plan = Self::simulate(schedule, limits, workload, until, wall_time)?;
        if workload.problems > 1 || workload.is_resumable() {
            // No formula gives it, so it is read off a plan up to the predicted time.
            let predicted = schedule.settings().predict.into_iter().chain(limits.deadline).min();
            let at = |time| {
                Self::simulate(schedule, limits, workload, time, wall_time)
                    .map(|plan| plan.ratio_at(time))
            };
            plan.consistency = predicted.map(at).transpose()?.flatten();
        }
        Ok(plan)
    }

    /// Runs the schedule against a solver whose contracts take `wall_time`.
    pub(super) fn simulate(
        schedule: &Schedule,
        limits: Limits,
        workload: Workload,
        until: Duration,
        mut wall_time: impl FnMut(Duration) -> Duration,
    ) -> Result<Self, Error> {
        let problems = Setup::check_count(workload.problems)?;
        // A solver that counts steps is given the same times as any other.
        let traits = SolverTraits { first_steps: None, ..workload.traits };
        let setup = Setup::alike(schedule, limits, problems, traits);
        setup.check_batch()?;
        let machine = Machine::new(setup);
        let (robustness, mut contracts) = (machine.robustness(), Vec::new());
        let mut simulator = Simulator::new(machine, Duration::ZERO, limits.deadline);
        let solver = |&Order { lane, problem, budget, start, is_whole, .. }: &Order| {
            let (wall, problem) = (wall_time(budget), (problems > 1).then_some(problem));
            let end = start.saturating_add(wall);
            contracts.push(PlannedContract { lane, problem, budget, start, end, is_whole });
            (contracts.len() <= MAX_CONTRACTS).then(|| (wall, Ok(Verdict::default())))
        };
        simulator.run(until, solver).ok_or_else(|| {
            let problem =
                format!("is too late: the plan would have over {MAX_CONTRACTS} contracts");
            Error::setting("until", problem)
        })?;
        let end = simulator.machine.stopped().map(|(reason, end)| {
            (end, reason.is_external().then(|| time_to_deadline(end, &limits)))
        });
        let (consistency, lanes) = (schedule.consistency(), schedule.lanes());
        Ok(Self { format: Format, robustness, consistency, contracts, workload, lanes, end })
    }

    /// The acceleration ratio of an interruption at `time`, which should not lie beyond the time
    /// that the plan was made until. `None` where a [`Report`](crate::Report) would have none.
    /// Under [`once`](Schedule::once), the solver is taken to offer results from its start.
    pub fn ratio_at(&self, time: Duration) -> Option<f64> {
        let (time, counted) = match self.end {
            Some((end, counted)) if end < time => (end, counted?),
            _ => (time, time),
        };
        let by = time.saturating_add(ROUNDED_AWAY.min(time / 1_000_000));
        let mut works = vec![Duration::ZERO; self.workload.problems];
        for contract in &self.contracts {
            let done = match (contract.end <= by, contract.is_whole) {
                (true, _) => contract.budget,
                (false, true) => time.saturating_sub(contract.start).min(contract.budget),
                (false, false) => continue,
            };
            let work = &mut works[contract.problem.unwrap_or(0)];
            *work = if self.workload.is_resumable() { *work + done } else { done.max(*work) };
        }
        ratio(counted, fair_share(self.lanes, works.len()), works.into_iter().min())
    }
}
