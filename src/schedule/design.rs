//! What a kind of schedule makes of its settings.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::rule::{Horizon, Rule};

type NewRule = dyn Fn(Horizon) -> Box<dyn Rule> + Send + Sync + UnwindSafe + RefUnwindSafe;

/// A schedule's guarantees, and the way to start a run of it.
pub(crate) struct Design {
    pub(super) robustness: f64,
    pub(super) consistency: Option<f64>,
    /// For resumable solvers and batches, whose rules are the same for every kind.
    pub(super) prediction: Option<Prediction>,
    new_rule: Box<NewRule>,
}

/// When the interruption is expected.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prediction {
    /// A long contract should end here...
    pub(super) target: f64,
    /// ...and is of no use after this.
    pub(super) latest: f64,
}

impl Design {
    pub(super) fn new(
        robustness: f64,
        new_rule: impl Fn(Horizon) -> Box<dyn Rule> + Send + Sync + UnwindSafe + RefUnwindSafe + 'static,
    ) -> Self {
        Self { robustness, consistency: None, prediction: None, new_rule: Box::new(new_rule) }
    }

    pub(super) fn with_consistency(self, consistency: f64) -> Self {
        Self { consistency: Some(consistency), ..self }
    }

    pub(super) fn with_prediction(self, prediction: Prediction) -> Self {
        Self { prediction: Some(prediction), ..self }
    }

    pub(super) fn rule(&self, horizon: Horizon) -> Box<dyn Rule> {
        (self.new_rule)(horizon)
    }
}

impl Prediction {
    /// On the run's clock; `None` if the deadline comes first, and so is the better guide.
    pub(super) fn within(self, horizon: Horizon) -> Option<Self> {
        let (target, latest) = (horizon.start + self.target, horizon.start + self.latest);
        horizon.cutoff.is_none_or(|cutoff| latest < cutoff).then_some(Self { target, latest })
    }
}

impl fmt::Debug for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Design")
            .field("robustness", &self.robustness)
            .field("consistency", &self.consistency)
            .finish_non_exhaustive()
    }
}
