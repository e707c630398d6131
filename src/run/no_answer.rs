//! Why a problem has no answer, as a front end explains it.

use std::time::Duration;

use super::report::{Best, Contract, ContractStatus, Problem, Report, StopReason};

/// A contract that fails after this share of its budget probably needed more time.
const MOST_OF_THE_BUDGET: f64 = 0.8;
/// Under this budget, merely starting a program can take most of it.
const START_UP: Duration = Duration::from_millis(100);
/// How much longer than usual a failure may take on a busy machine.
const JITTER: Duration = Duration::from_millis(250);

/// Why a problem has no answer.
#[derive(Clone, Copy, Debug)]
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
        let of_problem = |(problem, contracts): (&Problem, Vec<_>)| {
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

    /// The reason in a few words.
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

    /// The explanation in full. `elapsed` is the time that the caller has waited.
    pub fn message(self, elapsed: &str) -> String {
        let error = self.error().unwrap_or_default();
        match self {
            Self::Failed(_) => format!("every contract failed. The last: {error}"),
            Self::Unchecked(last, _) => format!(
                "no result has passed the check, after {elapsed}. Contract {}: {error}",
                last.index
            ),
            Self::Unsolvable(_) => format!("the problem has no solution: {error}"),
            Self::NothingFound => {
                format!("no feasible solution yet, after {elapsed}; give the solver more time")
            }
            Self::NotYet(last) => {
                let cause = error.lines().next().unwrap_or_default();
                let last =
                    last.map(|last| format!(". Contract {} had ended with: {cause}", last.index));
                format!(
                    "no feasible solution yet: stopped before any result, after {elapsed}{}",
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
