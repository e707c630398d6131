//! What a user can set, and the checks that every kind of schedule shares.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::robustness::Robustness;
use crate::error::{self, Error, within};

/// Enough for a cluster job of a thousand tasks. A lane may be a thread, so there is a limit.
pub(crate) const MAX_LANES: usize = 1024;
/// Short enough to answer a person at once, and long enough for a timer to measure.
const DEFAULT_FIRST: Duration = Duration::from_millis(10);

/// How a [`predicted`](crate::Schedule::predicted) schedule grows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shape {
    /// Each budget is the greatest that keeps the robustness: 1, 3, 8, 20, 48 at robustness 4.
    #[default]
    Tight,
    /// Each budget is a fixed multiple of the one before.
    Geometric,
}

/// `None` is a setting that was not given.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) first: Option<Duration>,
    pub(crate) robustness: Option<f64>,
    pub(crate) predict: Option<Duration>,
    pub(crate) buffer: Option<f64>,
    pub(crate) shape: Option<Shape>,
    pub(crate) base: Option<f64>,
    pub(crate) answers: Option<Vec<bool>>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) history: Option<Arc<[Duration]>>,
    pub(crate) lanes: usize,
    pub(crate) replan: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            first: None,
            robustness: None,
            predict: None,
            buffer: None,
            shape: None,
            base: None,
            answers: None,
            tolerance: None,
            history: None,
            lanes: 1,
            replan: true,
        }
    }
}

impl Settings {
    /// In seconds.
    pub(crate) fn first(&self) -> f64 {
        self.first.unwrap_or(DEFAULT_FIRST).as_secs_f64()
    }

    pub(crate) fn robustness(&self) -> Robustness {
        Robustness::new(self.robustness.unwrap_or(Robustness::LEAST))
    }

    /// The keys that were given, of those that only some kinds take.
    pub(super) fn given_keys(&self) -> impl Iterator<Item = &'static str> {
        [
            ("predict", self.predict.is_some()),
            ("buffer", self.buffer.is_some()),
            ("shape", self.shape.is_some()),
            ("base", self.base.is_some()),
            ("answers", self.answers.is_some()),
            ("tolerance", self.tolerance.is_some()),
            ("history", self.history.is_some()),
            ("lanes", self.lanes > 1),
        ]
        .into_iter()
        .filter_map(|(key, is_given)| is_given.then_some(key))
    }

    pub(super) fn check_ranges(&self) -> Result<(), Error> {
        within("lanes", self.lanes, 1..=MAX_LANES)?;
        error::duration("first", self.first.unwrap_or(DEFAULT_FIRST))?;
        within("robustness", self.robustness().ratio, Robustness::LEAST..=Robustness::GREATEST)?;
        Ok(())
    }

    /// For a kind that has no choice of robustness.
    pub(super) fn refuse_robustness(&self, kind: &str) -> Result<(), Error> {
        match self.robustness {
            Some(ratio) if ratio != Robustness::LEAST => Err(Error::setting(
                "robustness",
                format_args!(
                    "is {ratio}, but the {kind} schedule's is fixed; remove it, or choose \
                     exponential"
                ),
            )),
            _ => Ok(()),
        }
    }
}

/// The error for a kind that lacks its one required key.
pub(super) fn needs(kind: &str, key: &str) -> Error {
    Error::setting("kind", format_args!("is {kind}, which needs `{key}`"))
}
