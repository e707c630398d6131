//! The public way from settings to a schedule.

use std::time::Duration;

use super::built::Schedule;
use super::kinds::Kind;
use super::questions::Questions;
use super::settings::{Settings, Shape};
use crate::error::Error;

/// The settings of a [`Schedule`], checked by [`build`](Self::build).
///
/// Durations must lie between a microsecond and 365 days. A setting that the kind would ignore
/// is an error.
#[derive(Clone, Debug)]
#[must_use = "call `build` to get a schedule"]
pub struct ScheduleBuilder {
    pub(crate) kind: Kind,
    pub(crate) settings: Settings,
}

impl Schedule {
    /// Doubles the budget each time. Its robustness of 4 is the best possible on one lane; on
    /// more [`lanes`](ScheduleBuilder::lanes) it uses the base that is best for them.
    pub fn doubling() -> ScheduleBuilder {
        ScheduleBuilder::new(Kind::Doubling)
    }

    /// Multiplies the budget by a [`base`](ScheduleBuilder::base) each time.
    pub fn exponential() -> ScheduleBuilder {
        ScheduleBuilder::new(Kind::Exponential)
    }

    /// Finishes a long contract a [`buffer`](ScheduleBuilder::buffer) before `interruption`,
    /// which is measured from the start of the run.
    pub fn predicted(interruption: Duration) -> ScheduleBuilder {
        let settings = Settings { predict: Some(interruption), ..Settings::default() };
        ScheduleBuilder { kind: Kind::Predicted, settings }
    }

    /// Follows up to 20 [`answers`](ScheduleBuilder::answers) to its
    /// [`questions`](ScheduleBuilder::questions). One wrong answer voids the consistency, though
    /// never the robustness.
    pub fn ideal() -> ScheduleBuilder {
        ScheduleBuilder::new(Kind::Ideal)
    }

    /// Follows up to 10,000 [`answers`](ScheduleBuilder::answers) to its
    /// [`questions`](ScheduleBuilder::questions), of which a share
    /// ([`tolerance`](ScheduleBuilder::tolerance)) may be wrong.
    pub fn robust() -> ScheduleBuilder {
        ScheduleBuilder::new(Kind::Robust)
    }

    /// Minimises the mean ratio over past interruption times, within the robustness.
    ///
    /// Times shorter than [`first`](ScheduleBuilder::first) are ignored, and with no others the
    /// schedule is doubling. Building takes milliseconds: in a service, use a
    /// [`Learner`](crate::Learner).
    pub fn learned(history: impl IntoIterator<Item = Duration>) -> ScheduleBuilder {
        let history = Some(history.into_iter().collect());
        ScheduleBuilder {
            kind: Kind::Learned,
            settings: Settings { history, ..Settings::default() },
        }
    }

    /// One contract of the greatest budget, or up to the deadline: for a solver that
    /// [offers](crate::Context::offer) results as it goes, and so has no need to restart.
    ///
    /// Two settings cover for a solver that is late with its result. [`first`](ScheduleBuilder::first)
    /// puts a short contract of that length ahead of the long one. With several
    /// [`lanes`](ScheduleBuilder::lanes), those that the long contract leaves free run doubling.
    pub fn once() -> ScheduleBuilder {
        ScheduleBuilder::new(Kind::Once)
    }
}

impl Default for Schedule {
    fn default() -> Self {
        Self::doubling().build().expect("the defaults are valid")
    }
}

impl ScheduleBuilder {
    fn new(kind: Kind) -> Self {
        Self { kind, settings: Settings::default() }
    }

    /// Some result is due by this time: the first budget does not exceed it. Default: 10 ms.
    /// For `once`, the budget of a fallback contract; by default there is none.
    pub fn first(self, first: Duration) -> Self {
        Self { settings: Settings { first: Some(first), ..self.settings }, ..self }
    }

    /// The worst ratio to accept, from 4 (the default) to 1000. More buys a better ratio when
    /// the prediction is right.
    pub fn robustness(self, robustness: f64) -> Self {
        Self { settings: Settings { robustness: Some(robustness), ..self.settings }, ..self }
    }

    /// `predicted`: the share of the predicted time by which the long contract ends early, from
    /// 0 up to but not including 1. Set it to the prediction's relative error. Default: 0.1.
    pub fn buffer(self, buffer: f64) -> Self {
        Self { settings: Settings { buffer: Some(buffer), ..self.settings }, ..self }
    }

    /// `predicted`, on one lane: how budgets grow. Default: [`Shape::Tight`].
    pub fn shape(self, shape: Shape) -> Self {
        Self { settings: Settings { shape: Some(shape), ..self.settings }, ..self }
    }

    /// `exponential`: the factor between budgets, from 1.01 to 100. Default: the greatest that
    /// the robustness allows or, on several lanes with no robustness given, the most robust.
    pub fn base(self, base: f64) -> Self {
        Self { settings: Settings { base: Some(base), ..self.settings }, ..self }
    }

    /// `ideal` and `robust`: one answer for each of the [`questions`](Self::questions).
    pub fn answers(self, answers: impl IntoIterator<Item = bool>) -> Self {
        Self {
            settings: Settings { answers: Some(answers.into_iter().collect()), ..self.settings },
            ..self
        }
    }

    /// `robust`: the share of answers that may be wrong, from 0 to 0.5. Default: 0.1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { settings: Settings { tolerance: Some(tolerance), ..self.settings }, ..self }
    }

    /// `doubling`, `exponential`, `predicted` and `once`: how many contracts run side by side, from 1
    /// (the default) to 1,024. With a prediction, one lane trusts it outright and the others keep
    /// the robustness.
    pub fn lanes(self, lanes: usize) -> Self {
        Self { settings: Settings { lanes, ..self.settings }, ..self }
    }

    /// Whether to adapt budgets to the solver's measured [`Cost`](super::Cost). Default: true.
    /// A solver that takes exactly its budget gets the same budgets either way.
    /// If false, a failed contract is not tried again: the next budget follows at once.
    pub fn replan(self, replan: bool) -> Self {
        Self { settings: Settings { replan, ..self.settings }, ..self }
    }

    /// The `count` questions that an `ideal` or `robust` schedule with these settings asks.
    ///
    /// # Errors
    /// For any other kind, and for a setting or a count out of range.
    pub fn questions(&self, count: usize) -> Result<Questions, Error> {
        self.kind.questions(&self.settings, count)
    }

    /// Checks the settings and makes the schedule.
    ///
    /// # Errors
    /// If a setting is missing, out of range, or of no use to this kind.
    pub fn build(&self) -> Result<Schedule, Error> {
        Schedule::new(self.kind, self.settings.clone(), None)
    }
}
