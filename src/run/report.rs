//! What a run says of itself.

use std::fmt;
use std::time::Duration;

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use super::bounds::Bound;
use super::score::{Levels, optional as score};
use super::trace::Improvement;
use crate::format::Format;
use crate::schedule::Cost;
use crate::seconds;

/// What happened in a run, by the measured clock. Times count from the start of the run, and are
/// serialised as seconds in fields that end in `_s`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Report {
    pub(super) format: Format,
    /// Why the run ended.
    pub stop_reason: StopReason,
    /// When the run ended.
    #[serde(rename = "elapsed_s", with = "seconds")]
    pub elapsed: Duration,
    /// When the result was in hand. That is later than `elapsed` if the run waited for a program
    /// to answer within its grace period. `None` in a stored report that does not say.
    #[serde(rename = "answered_s", with = "seconds::optional", default)]
    pub answered: Option<Duration>,
    /// `elapsed` over `work`, if there is work, and an interruption, a deadline or a stop rule
    /// ended the run.
    /// It is never under 1, and a run that gives up over a tenth short of its deadline is charged
    /// the whole of it. In a batch, `elapsed` is first cut to one problem's fair share.
    pub acceleration_ratio: Option<f64>,
    /// The solving time behind the result: the longest finished contract, the sum of them for a
    /// resumable solver, or under [`once`](crate::Schedule::once) the time that it had run. A
    /// contract counts for its budget, or if it is less, for the time that it ran unpaused. In a batch, the least
    /// of any problem that had not ended by itself before the stop.
    #[serde(rename = "work_s", with = "seconds::optional", default)]
    pub work: Option<Duration>,
    /// The longest budget among the contracts that had succeeded by the stop.
    #[serde(rename = "longest_budget_s", with = "seconds::optional")]
    pub longest_budget: Option<Duration>,
    /// The contract that gave the best result. In a batch, see `problems`.
    pub best: Option<Best>,
    /// Each time that a best score got strictly better, in order. A long list is thinned, so that
    /// it keeps its shape and each problem's first and last. It has at most 1,000 entries, or in a
    /// batch 10,000, or 16 for each problem if that is more.
    #[serde(default)]
    pub improvements: Vec<Improvement>,
    /// Each time that a [bound](crate::Context::bound) got tighter, thinned in the same way.
    #[serde(default)]
    pub bounds: Vec<Bound>,
    /// |score − bound| / max(|score|, |bound|), for the best score and the tightest bound. `None`
    /// unless there are both. In a batch, see `problems`.
    #[serde(default)]
    pub gap: Option<f64>,
    /// Every contract, in the order that they started.
    pub contracts: Vec<Contract>,
    /// What the run learned of its solver, for [`Schedule::with_cost`](crate::Schedule::with_cost).
    #[serde(default)]
    pub cost: Cost,
    /// A batch's problems, in order; otherwise empty.
    #[serde(default)]
    pub problems: Vec<Problem>,
    /// The names of the [rivals](crate::Solver::rivals), if there were any.
    #[serde(default)]
    pub rivals: Vec<String>,
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let in_seconds = |time: Option<Duration>| time.map(|time| time.as_secs_f64());
        let mut map = out.serialize_map(None)?;
        map.serialize_entry("format", &self.format)?;
        map.serialize_entry("stop_reason", &self.stop_reason)?;
        map.serialize_entry("elapsed_s", &self.elapsed.as_secs_f64())?;
        map.serialize_entry("acceleration_ratio", &self.acceleration_ratio)?;
        // A report that was stored without `work_s` must not come to say that there was no work.
        if self.work.is_some() || self.longest_budget.is_none() || !self.problems.is_empty() {
            map.serialize_entry("work_s", &in_seconds(self.work))?;
        }
        map.serialize_entry("longest_budget_s", &in_seconds(self.longest_budget))?;
        map.serialize_entry("best", &self.best)?;
        // One that was stored without these must not come to say that nothing improved.
        if self.answered.is_some() {
            map.serialize_entry("answered_s", &in_seconds(self.answered))?;
            map.serialize_entry("improvements", &self.improvements)?;
            map.serialize_entry("bounds", &self.bounds)?;
        }
        if let Some(gap) = self.gap {
            map.serialize_entry("gap", &gap)?;
        }
        map.serialize_entry("contracts", &self.contracts)?;
        map.serialize_entry("cost", &self.cost)?;
        if !self.problems.is_empty() {
            map.serialize_entry("problems", &self.problems)?;
        }
        if !self.rivals.is_empty() {
            map.serialize_entry("rivals", &self.rivals)?;
        }
        map.end()
    }
}

/// A snapshot of a run that may still be going. Its fields mean what a [`Report`]'s do.
#[derive(Clone, Debug, Serialize)]
pub struct Progress {
    pub(super) format: Format,
    /// The time since the run started, or until it stopped.
    #[serde(rename = "elapsed_s", with = "seconds")]
    pub elapsed: Duration,
    /// The solving time behind the best result so far.
    #[serde(rename = "work_s", with = "seconds::optional")]
    pub work: Option<Duration>,
    /// The longest budget among the contracts that have succeeded.
    #[serde(rename = "longest_budget_s", with = "seconds::optional")]
    pub longest_budget: Option<Duration>,
    /// The contract that gave the best result so far.
    pub best: Option<Best>,
    /// The improvements so far.
    pub improvements: Vec<Improvement>,
    /// The bounds so far.
    pub bounds: Vec<Bound>,
    /// The gap between the best score and the tightest bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// The contracts so far, including those still running.
    pub contracts: Vec<Contract>,
    /// A batch's problems, in order; otherwise empty.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub problems: Vec<Problem>,
    #[serde(skip)]
    pub(super) ratio: Option<f64>,
}

impl Progress {
    /// The acceleration ratio if the run had been interrupted at this snapshot.
    pub fn acceleration_ratio(&self) -> Option<f64> {
        self.ratio
    }
}

/// One problem of a batch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Problem {
    /// Its solver's [name](crate::Solver::named).
    pub input: Option<String>,
    /// The solving time behind its result.
    #[serde(rename = "work_s", with = "seconds::optional")]
    pub work: Option<Duration>,
    /// The contract that gave its best result.
    pub best: Option<Best>,
    /// The gap between its best score and its tightest bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// Why it ended, if it did so by itself and left its time to the others.
    pub stop_reason: Option<StopReason>,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// The token fired, the handle interrupted, or the pool shut down.
    Interrupted,
    /// The deadline came, or nothing longer could finish before it.
    Deadline,
    /// A result passed the solver's [`done_if`](crate::Solver::done_if) test.
    Done,
    /// The greatest budget has been run, or the solver was given up for failing.
    Exhausted,
    /// The solver proved that there is no solution.
    Unsolvable,
    /// The [patience](crate::Executor::patience) ran out.
    Stalled,
    /// A result reached the [target](crate::Executor::target).
    Target,
    /// The best score came within the [gap](crate::Executor::gap) of the bound.
    Gap,
}

/// Which contract gave the best result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Best {
    /// Its position in [`Report::contracts`].
    pub index: usize,
    /// Its score, if the solver has one.
    #[serde(with = "score")]
    pub score: Option<f64>,
    /// Every level of a score that has several; `score` is the first.
    #[serde(default, skip_serializing_if = "Levels::is_absent")]
    pub levels: Levels,
    /// The solver's position in [`Report::rivals`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rival: Option<usize>,
    /// Whether a [check](crate::Solver::check) passed it. It is left out of the JSON if false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub checked: bool,
}

/// One execution of the solver.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contract {
    /// Its position in [`Report::contracts`].
    pub index: usize,
    /// The lane that ran it, from 0.
    pub lane: usize,
    /// The time that the solver was given; once it has finished its steps, the time that they took.
    #[serde(rename = "budget_s", with = "seconds")]
    pub budget: Duration,
    /// When it started.
    #[serde(rename = "start_s", with = "seconds")]
    pub start: Duration,
    /// When it ended; `None` if it had not.
    #[serde(rename = "end_s", with = "seconds::optional")]
    pub end: Option<Duration>,
    /// How it ended.
    pub status: ContractStatus,
    /// The score of its result or, until there is one, of its latest offer to be the best.
    /// Infinities serialise as `"inf"` and `"-inf"`.
    #[serde(with = "score")]
    pub score: Option<f64>,
    /// Why it failed, or why no check passed the latest of its results.
    pub error: Option<String>,
    /// Every level of a score that has several; `score` is the first.
    #[serde(default, skip_serializing_if = "Levels::is_absent")]
    pub levels: Levels,
    /// The solver's position in [`Report::rivals`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rival: Option<usize>,
    /// In a batch, its position in [`Report::problems`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub problem: Option<usize>,
    /// The steps that it was given, if the solver counts them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
    /// How many results it [offered](crate::Context::offer).
    #[serde(default, skip_serializing_if = "is_zero")]
    pub offers: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Contract {
    /// One that has just started, in a run of one solver on one problem.
    pub(super) fn new(index: usize, lane: usize, budget: Duration, start: Duration) -> Self {
        Self {
            index,
            lane,
            budget,
            start,
            end: None,
            status: ContractStatus::Running,
            score: None,
            error: None,
            levels: Levels::default(),
            rival: None,
            problem: None,
            steps: None,
            offers: 0,
        }
    }
}

/// How a contract ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ContractStatus {
    /// It has not yet, or its result is being checked. Found only in a [`Progress`], never in a [`Report`].
    Running,
    /// It gave a result.
    Completed,
    /// It returned an error, panicked, or scored NaN.
    Failed,
    /// It was still running at the stop, or was told to stop sooner.
    Abandoned,
    /// It gave a result after the stop, within a command's grace period.
    Harvested,
    /// It stands for the result that the run was started from, and took no time.
    Given,
    /// It worked as it should, and [found nothing](crate::Solver::no_result_if).
    Empty,
    /// It gave a result that failed its [check](crate::Solver::check).
    Rejected,
}

impl StopReason {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Interrupted => "interrupted",
            Self::Deadline => "deadline",
            Self::Done => "done",
            Self::Exhausted => "exhausted",
            Self::Unsolvable => "unsolvable",
            Self::Stalled => "stalled",
            Self::Target => "target",
            Self::Gap => "gap",
        }
    }

    /// Whether the run was cut short, rather than ending because its work was over.
    pub(crate) fn is_external(self) -> bool {
        matches!(self, Self::Interrupted | Self::Deadline)
    }

    pub(crate) fn is_by_rule(self) -> bool {
        matches!(self, Self::Stalled | Self::Target | Self::Gap)
    }
}

impl ContractStatus {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Completed => "completed",
            Self::Failed => "failed",
            Self::Abandoned => "abandoned",
            Self::Harvested => "harvested",
            Self::Given => "given",
            Self::Empty => "empty",
            Self::Rejected => "rejected",
        }
    }
}

impl fmt::Display for StopReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for ContractStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
