//! The rules that choose budgets. Pure: no clock, no threads, no I/O.
//!
//! [`builder`] validates the settings into a [`Spec`]. A [`Planner`] is then told what happened
//! and when, and answers with the next budget. The executor drives it on the real clock and
//! [`plan`] on a virtual one. Inside this layer, times are `f64` seconds from the run's start.

mod builder;
mod cost;
mod course;
pub(crate) mod family;
mod history_density;
mod ladder;
mod learned;
mod plan;
mod planner;
mod questions;
pub(crate) mod robustness;
mod route;
pub(crate) mod sequence;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use self::builder::Kind;
pub use self::builder::ScheduleBuilder;
pub use self::cost::Cost;
pub use self::plan::{Plan, PlannedContract};
pub(crate) use self::planner::{Limits, NoMore, Planner};
pub use self::questions::Questions;
use self::sequence::Sequence;
use crate::Error;

/// The rule that chooses each contract's budget. Cheap to clone.
///
/// | You know | Use |
/// |---|---|
/// | nothing | [`Schedule::default`], which is [`doubling`](Self::doubling) |
/// | roughly when the interruption will come | [`predicted`](Self::predicted) |
/// | when earlier runs were interrupted | [`learned`](Self::learned), or a [`Learner`](crate::Learner) |
/// | how to answer yes/no questions about it | [`ideal`](Self::ideal), [`robust`](Self::robust) |
///
/// ```
/// # use {anywhen::Schedule, std::time::Duration};
/// let schedule = Schedule::predicted(Duration::from_secs(2)).buffer(0.1).build()?;
/// assert_eq!(schedule.robustness(), 4.0);
/// assert!(schedule.consistency() < Some(1.91));
/// # Ok::<(), anywhen::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Schedule(Arc<Spec>);

/// How a [`predicted`](Schedule::predicted) schedule grows.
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

/// A validated schedule.
#[derive(Clone, Debug)]
struct Spec {
    kind: Kind,
    #[cfg_attr(not(feature = "experiment"), expect(dead_code))]
    first: Duration,
    /// The budgets of a solver that takes exactly its budget, in the order that they start.
    sequence: Sequence,
    aim: Aim,
    lanes: usize,
    robustness: f64,
    consistency: Option<f64>,
    replan: bool,
    cost: Option<Cost>,
}

/// What the prediction asks for, and so what re-planning must preserve.
#[derive(Clone, Copy, Debug)]
enum Aim {
    Nothing,
    /// A long contract ends at `target`, and is of no use after `latest`.
    Time {
        target: f64,
        latest: f64,
    },
    /// Every finishing time of the sequence matters, and the one given most of all.
    Ends(Option<f64>),
    /// The last lane spends all of this time on one contract; the others follow the sequence.
    TrustingLane(f64),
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
        ScheduleBuilder { predict: Some(interruption), ..ScheduleBuilder::new(Kind::Predicted) }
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
        ScheduleBuilder { history, ..ScheduleBuilder::new(Kind::Learned) }
    }

    /// The kind's name in configuration, such as `"predicted"`.
    pub fn kind(&self) -> &'static str {
        self.0.kind.name()
    }

    /// The worst acceleration ratio at any time after the first result, for a solver that takes
    /// exactly its budget.
    pub fn robustness(&self) -> f64 {
        self.0.robustness
    }

    /// The acceleration ratio when the prediction is right; for answers, a bound on it.
    /// `None` for kinds with no single prediction: doubling, exponential and learned.
    pub fn consistency(&self) -> Option<f64> {
        self.0.consistency
    }

    /// The same schedule, told in advance what its solver costs: for instance the
    /// [`Report::cost`](crate::Report::cost) of an earlier run. Measurements still override it.
    #[must_use]
    pub fn with_cost(&self, cost: Cost) -> Self {
        Self(Arc::new(Spec { cost: Some(cost), ..Spec::clone(&self.0) }))
    }

    /// Every contract that starts before `until`, if each takes exactly its budget (or its
    /// [known cost](Self::with_cost)).
    ///
    /// # Errors
    /// If `until` is under a microsecond or over 365 days.
    pub fn plan(&self, until: Duration) -> Result<Plan, Error> {
        Plan::new(self, Limits::NONE, until)
    }
}

#[cfg(feature = "experiment")]
impl Schedule {
    /// Doubling on one lane, with this schedule's `first` and what it knows of the solver.
    pub(crate) fn baseline(&self) -> Self {
        let Spec { first, replan, cost, .. } = *self.0;
        let doubling = Self::doubling().first(first).replan(replan).build();
        let doubling = doubling.expect("`first` has been checked");
        cost.map_or_else(|| doubling.clone(), |cost| doubling.with_cost(cost))
    }

    pub(crate) fn is_baseline(&self) -> bool {
        self.0.kind == Kind::Doubling && self.0.lanes == 1
    }
}

impl Default for Schedule {
    fn default() -> Self {
        Self::doubling().build().expect("the defaults are valid")
    }
}
