//! A schedule whose settings have been checked.

use std::sync::Arc;

use super::cost::Cost;
use super::design::Design;
use super::kinds::Kind;
use super::settings::Settings;
use crate::error::Error;

/// The rule that chooses each contract's budget. Cheap to clone.
///
/// | You know | Use |
/// |---|---|
/// | nothing | [`Schedule::default`], which is [`doubling`](Self::doubling) |
/// | roughly when the interruption will come | [`predicted`](Self::predicted) |
/// | when earlier runs were interrupted | [`learned`](Self::learned), or a [`Learner`](crate::Learner) |
/// | how to answer yes/no questions about it | [`ideal`](Self::ideal), [`robust`](Self::robust) |
/// | that the solver hands over results as it goes | [`once`](Self::once) |
///
/// ```
/// # use {anywhen::Schedule, std::time::Duration};
/// let schedule = Schedule::predicted(Duration::from_secs(2)).buffer(0.1).build()?;
/// assert_eq!(schedule.robustness(), 4.0);
/// assert!(schedule.consistency() < Some(1.91));
/// # Ok::<(), anywhen::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Schedule {
    built: Arc<Built>,
    cost: Option<Cost>,
}

#[derive(Debug)]
struct Built {
    kind: Kind,
    settings: Settings,
    design: Design,
}

impl Schedule {
    pub(super) fn new(kind: Kind, settings: Settings, cost: Option<Cost>) -> Result<Self, Error> {
        let design = kind.design(&settings)?;
        // The design has all that it needs of a history, which may be long.
        let settings = Settings { history: None, ..settings };
        Ok(Self { built: Arc::new(Built { kind, settings, design }), cost })
    }

    /// The kind's name in configuration, such as `"predicted"`.
    pub fn kind(&self) -> &'static str {
        self.built.kind.name()
    }

    /// The worst acceleration ratio at any time after the first result, for a solver that takes
    /// exactly its budget.
    pub fn robustness(&self) -> f64 {
        self.built.design.robustness
    }

    /// The acceleration ratio when the prediction is right; for answers, a bound on it.
    /// `None` for kinds with no single prediction: doubling, exponential, learned and once.
    pub fn consistency(&self) -> Option<f64> {
        self.built.design.consistency
    }

    /// The same schedule, told in advance what its solver costs: for instance the
    /// [`Report::cost`](crate::Report::cost) of an earlier run. Measurements still override it.
    #[must_use]
    pub fn with_cost(&self, cost: Cost) -> Self {
        Self { built: self.built.clone(), cost: Some(cost) }
    }

    /// How many contracts it runs side by side.
    pub fn lanes(&self) -> usize {
        self.settings().lanes
    }

    pub(crate) fn is(&self, kind: Kind) -> bool {
        self.built.kind == kind
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.built.settings
    }

    pub(crate) fn design(&self) -> &Design {
        &self.built.design
    }

    pub(crate) fn known_cost(&self) -> Option<Cost> {
        self.cost
    }

    /// The same schedule for a solver that has only `lanes` lanes to itself.
    pub(crate) fn on_lanes(&self, lanes: usize) -> Self {
        if lanes == self.lanes() {
            return self.clone();
        }
        let settings = Settings { lanes, ..self.settings().clone() };
        // A base that keeps the robustness on many lanes may not keep it on fewer.
        Self::new(self.built.kind, settings.clone(), self.cost)
            .or_else(|_| Self::new(self.built.kind, Settings { base: None, ..settings }, self.cost))
            .unwrap_or_else(|_| self.baseline())
    }

    /// Doubling on one lane, with this schedule's `first` and what it knows of the solver.
    pub(crate) fn baseline(&self) -> Self {
        let Settings { first, replan, .. } = *self.settings();
        Self::new(Kind::Doubling, Settings { first, replan, ..Settings::default() }, self.cost)
            .expect("`first` has been checked")
    }

    #[cfg(feature = "experiment")]
    pub(crate) fn is_baseline(&self) -> bool {
        self.is(Kind::Doubling) && self.lanes() == 1
    }
}
