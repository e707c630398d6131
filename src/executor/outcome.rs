use std::fmt;

use super::stored::Stored;
use crate::run::Report;

/// The best result of a run, and its [`Report`].
#[must_use = "the outcome holds the run's result"]
pub struct Outcome<T> {
    pub(super) best: Option<Stored<T>>,
    pub(super) report: Report,
}

impl<T> Outcome<T> {
    /// The best result; `None` if no contract had succeeded.
    pub fn best(&self) -> Option<&T> {
        self.best.as_ref().map(Stored::get)
    }

    /// Takes the best result. It is cloned only if an `Arc` of it from a
    /// [`Context`](crate::Context) or a [`RunHandle`](crate::RunHandle) is still alive.
    pub fn into_best(self) -> Option<T> {
        self.into_parts().0
    }

    /// Takes both the best result and the report.
    pub fn into_parts(self) -> (Option<T>, Report) {
        (self.best.map(Stored::into_inner), self.report)
    }

    /// See [`Report::acceleration_ratio`].
    pub fn acceleration_ratio(&self) -> Option<f64> {
        self.report.acceleration_ratio
    }

    /// What happened, contract by contract.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl<T: fmt::Debug> fmt::Debug for Outcome<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outcome").field("best", &self.best()).field("report", &self.report).finish()
    }
}
