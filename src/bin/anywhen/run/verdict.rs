//! Why a problem has no answer, and the exit status that says so.

use std::time::Duration;

use anyhow::Result;
use anywhen::command::Command;
use anywhen::{Best, Contract, ContractStatus, ErrorKind, Report, StopReason};

use crate::exit::{Exit, Status};
use crate::output::time;

/// How many inputs an error names. The closing table has them all.
const MAX_NAMED: usize = 10;
/// A contract that fails after this share of its budget probably needed more time.
const MOST_OF_THE_BUDGET: f64 = 0.8;
/// Under this budget, merely starting a program can take most of it.
const START_UP: Duration = Duration::from_millis(100);
/// How much longer than usual a failure may take on a busy machine.
const JITTER: Duration = Duration::from_millis(250);

/// In the order in which they decide a batch's exit status.
#[derive(Clone, Copy)]
pub enum NoAnswer<'a> {
    /// With the last failure.
    Failed(&'a Contract),
    /// With the last failure, if there was one.
    NotYet(Option<&'a Contract>),
    /// With the last contract whose result no check passed, and whether the stop cut the run short.
    Unchecked(&'a Contract, bool),
    /// The solver has said so itself.
    NothingFound,
    /// With the contract that proved it.
    Unsolvable(Option<&'a Contract>),
}

impl<'a> NoAnswer<'a> {
    /// For each problem, `None` if it has an answer.
    pub fn of_each(report: &'a Report) -> Vec<Option<Self>> {
        if report.problems.is_empty() {
            let contracts: Vec<_> = report.contracts.iter().collect();
            return vec![
                (!is_answer(report.best, report.stop_reason))
                    .then(|| Self::of(&contracts, report.stop_reason, report)),
            ];
        }
        let mut contracts = vec![Vec::new(); report.problems.len()];
        for contract in &report.contracts {
            contracts[contract.problem.unwrap_or(0)].push(contract);
        }
        let of_problem = |(problem, contracts): (&anywhen::Problem, Vec<_>)| {
            let reason = problem.stop_reason.unwrap_or(report.stop_reason);
            (!is_answer(problem.best, reason)).then(|| Self::of(&contracts, reason, report))
        };
        report.problems.iter().zip(contracts).map(of_problem).collect()
    }

    fn of(contracts: &[&'a Contract], reason: StopReason, report: &Report) -> Self {
        let (empty, others): (Vec<&Contract>, Vec<_>) =
            contracts.iter().partition(|each| each.status == ContractStatus::Empty);
        let (failed, unfinished): (Vec<&Contract>, Vec<_>) =
            others.into_iter().partition(|each| each.status == ContractStatus::Failed);
        let last = failed.iter().copied().max_by_key(|each| each.end);
        let last_empty = empty.into_iter().max_by_key(|each| each.end);
        // Of rivals, one that fails does not speak for one that works.
        let has_failed_since = |empty: &Contract| {
            failed.iter().any(|each| each.rival == empty.rival && each.end > empty.end)
        };
        // A contract that has not failed has an error only from its check.
        let unchecked =
            contracts.iter().filter(|it| it.error.is_some() && it.status != ContractStatus::Failed);
        let unchecked =
            unchecked.max_by_key(|it| (it.status == ContractStatus::Rejected, it.index));
        if let Some(last) = unchecked.filter(|_| reason != StopReason::Unsolvable) {
            return Self::Unchecked(last, reason != StopReason::Exhausted);
        }
        match last {
            _ if reason == StopReason::Unsolvable => Self::Unsolvable(last),
            _ if last_empty.is_some_and(|empty| !has_failed_since(empty)) => Self::NothingFound,
            Some(last) if unfinished.is_empty() && reason != StopReason::Interrupted => {
                Self::Failed(last)
            }
            Some(last) if keeps_failing(&failed, &unfinished, report.elapsed) => Self::Failed(last),
            _ => Self::NotYet(last),
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Failed(_) => "failed",
            Self::NotYet(_) | Self::NothingFound => "no result yet",
            Self::Unchecked(..) => "none passed the check",
            Self::Unsolvable(_) => "unsolvable",
        }
    }

    /// What the contract that explains it said: the cause, and on later lines the solver's words.
    pub fn error(self) -> Option<&'a str> {
        match self {
            Self::Failed(contract) | Self::Unchecked(contract, _) => contract.error.as_deref(),
            Self::NotYet(contract) | Self::Unsolvable(contract) => contract?.error.as_deref(),
            Self::NothingFound => None,
        }
    }

    fn status(self) -> Status {
        match self {
            Self::Failed(_) | Self::Unchecked(_, false) => Status::EveryContractFailed,
            Self::NotYet(_) | Self::NothingFound | Self::Unchecked(_, true) => Status::NoResultYet,
            Self::Unsolvable(_) => Status::Unsolvable,
        }
    }

    fn message(self, elapsed: Duration) -> String {
        let error = self.error().unwrap_or_default();
        match self {
            Self::Failed(_) => format!("every contract failed. The last: {error}"),
            Self::Unchecked(last, _) => format!(
                "no result has passed the check, after {}. Contract {}: {error}",
                time(elapsed),
                last.index
            ),
            Self::Unsolvable(_) => format!("the problem has no solution: {error}"),
            Self::NothingFound => format!(
                "no feasible solution yet, after {}; give the solver more time",
                time(elapsed)
            ),
            Self::NotYet(last) => {
                let cause = error.lines().next().unwrap_or_default();
                let last =
                    last.map(|last| format!(". Contract {} had ended with: {cause}", last.index));
                format!(
                    "no feasible solution yet: stopped before any result, after {}{}",
                    time(elapsed),
                    last.unwrap_or_default()
                )
            }
        }
    }
}

/// A model that turns out to be unbounded has no answer, whatever solutions were found before.
pub fn is_answer(best: Option<Best>, reason: StopReason) -> bool {
    best.is_some_and(|best| best.score.is_none() || reason != StopReason::Unsolvable)
}

/// Whether a solver that the stop cut short is broken, rather than short of time. A stop often
/// falls within one more try, which counts for nothing unless it had outlived the others.
fn keeps_failing(failed: &[&Contract], unfinished: &[&Contract], stop: Duration) -> bool {
    let took = |contract: &&Contract| contract.end.unwrap_or(stop).saturating_sub(contract.start);
    let ran_out = |last: &&Contract| {
        last.budget >= START_UP && took(last) >= last.budget.mul_f64(MOST_OF_THE_BUDGET)
    };
    let slowest = failed.iter().map(took).max().unwrap_or_default();
    let is_one_more_try = |contract| failed.len() > 1 && took(contract) <= 2 * slowest + JITTER;
    !failed.last().is_some_and(ran_out) && unfinished.iter().all(is_one_more_try)
}

/// Success only if every problem has an answer, and nothing went wrong on our side.
pub fn judge(report: &Report, commands: &[Command]) -> Result<()> {
    let each = NoAnswer::of_each(report);
    let is_missing = |fault: &anywhen::Error| {
        matches!(fault.kind(), ErrorKind::ProgramNotFound | ErrorKind::ProgramNotExecutable)
    };
    let (missing, ours): (Vec<_>, Vec<_>) =
        commands.iter().filter_map(Command::fault).partition(is_missing);
    if let Some(fault) = ours.into_iter().next() {
        return Err(Exit::ours(fault));
    }
    // A rival that cannot start has dropped out, and the others speak for the run.
    if missing.len() == commands.len() {
        if each.iter().all(Option::is_some) {
            return Err(missing[0].clone().into());
        }
        if report.problems.is_empty() {
            return Err(Exit::ours(&missing[0]));
        }
    }
    let urgency = |why: &NoAnswer| match why.status() {
        Status::EveryContractFailed => 0,
        Status::NoResultYet => 1,
        _ => 2,
    };
    let Some(worst) = each.iter().flatten().copied().min_by_key(urgency) else { return Ok(()) };
    if report.problems.is_empty() {
        return Err(Exit::with(
            worst.status(),
            worst.message(report.answered.unwrap_or(report.elapsed)),
        ));
    }
    let unanswered = report.problems.iter().zip(&each).filter_map(|(problem, why)| {
        Some(format!("{} ({})", problem.input.as_deref()?, (*why)?.label()))
    });
    let mut names: Vec<_> = unanswered.collect();
    let count = names.len();
    if count > MAX_NAMED {
        names.splice(MAX_NAMED.., [format!("and {} more", count - MAX_NAMED)]);
    }
    let why = format!("no answer for {count} of {} problems: {}", each.len(), names.join(", "));
    Err(Exit::with(worst.status(), why))
}
