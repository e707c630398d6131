use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::format::Format;
use crate::{Cost, seconds};

/// What happened in a run, by the measured clock. Times count from the start of the run, and are
/// serialised as seconds in fields that end in `_s`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub(super) format: Format,
    /// Why the run ended.
    pub stop_reason: StopReason,
    /// When the run ended.
    #[serde(rename = "elapsed_s", with = "seconds")]
    pub elapsed: Duration,
    /// `elapsed` over `longest_budget`, if an interruption or a deadline ended the run and a
    /// contract had succeeded.
    pub acceleration_ratio: Option<f64>,
    /// The longest budget among the contracts that had succeeded by the stop.
    #[serde(rename = "longest_budget_s", with = "seconds::optional")]
    pub longest_budget: Option<Duration>,
    /// The contract that gave the best result.
    pub best: Option<Best>,
    /// Every contract, in the order that they started.
    pub contracts: Vec<Contract>,
    /// What the run learned of its solver, for [`Schedule::with_cost`](crate::Schedule::with_cost).
    #[serde(default)]
    pub cost: Cost,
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
    /// The greatest budget has been run, or the solver cannot be started at all.
    Exhausted,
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
}

/// One execution of the solver.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contract {
    /// Its position in [`Report::contracts`].
    pub index: usize,
    /// The lane that ran it, from 0.
    pub lane: usize,
    /// The time that the solver was given.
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
    /// Its result's score, if the solver has one. Infinities serialise as `"inf"` and `"-inf"`.
    #[serde(with = "score")]
    pub score: Option<f64>,
    /// Why it failed.
    pub error: Option<String>,
}

/// How a contract ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ContractStatus {
    /// It has not yet. Found only in a [`Progress`](crate::Progress), never in a [`Report`].
    Running,
    /// It gave a result.
    Completed,
    /// It returned an error, panicked, or scored NaN.
    Failed,
    /// It was still running at the stop.
    Abandoned,
    /// It gave a result after the stop, within a command's grace period.
    Harvested,
}

impl StopReason {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Interrupted => "interrupted",
            Self::Deadline => "deadline",
            Self::Done => "done",
            Self::Exhausted => "exhausted",
        }
    }

    /// Whether the run was cut short, rather than ending because its work was over.
    pub(super) fn is_external(self) -> bool {
        matches!(self, Self::Interrupted | Self::Deadline)
    }
}

impl ContractStatus {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Completed => "completed",
            Self::Failed => "failed",
            Self::Abandoned => "abandoned",
            Self::Harvested => "harvested",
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

/// JSON has no infinity, and would silently turn one into `null`.
mod score {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Written {
        Number(f64),
        Text(String),
    }

    pub(super) fn serialize<S: Serializer>(score: &Option<f64>, out: S) -> Result<S::Ok, S::Error> {
        let written = |score: f64| {
            if score.is_finite() {
                Written::Number(score)
            } else {
                Written::Text(score.to_string())
            }
        };
        score.map(written).serialize(out)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<Option<f64>, D::Error> {
        let read = |written| match written {
            Written::Number(score) => Ok(score),
            Written::Text(text) => text.parse().map_err(de::Error::custom),
        };
        Option::deserialize(input)?.map(read).transpose()
    }
}
