//! The executor's stop rules.

use std::slice::from_ref;
use std::sync::Arc;
use std::time::Duration;

use super::entry::Executor;
use crate::error::{self, Error};
use crate::run::{Level, Patience, StopRules};
use crate::solver::Solver;

/// With more than this, a first result after a millisecond would still wait for a quarter of an hour.
const MAX_FACTOR: f64 = 1e6;

/// Stop rules end a run when more time is not paying. They combine with each other and with a
/// deadline, and the first that holds ends the run. In a batch it ends only that problem, which
/// leaves its time to the others. Every rule needs a [score](Solver::minimize).
impl Executor {
    /// Ends a run as [`Stalled`](crate::StopReason::Stalled) once its [work](crate::Report::work)
    /// has grown by this much since the last improvement.
    ///
    /// Patience starts at the first result, and counts work and not waiting. The work of a solver
    /// that restarts is its longest finished contract, so it stalls only as a contract ends.
    /// Rivals stall once the work of each has grown that much, leaving aside those that fail.
    ///
    /// # Errors
    /// If it is under a microsecond or over 365 days.
    pub fn patience(self, work: Duration) -> Result<Self, Error> {
        let patience = Patience::Work(error::duration("patience", work)?);
        Ok(self.with_rule(|rules| rules.patience = Some(patience)))
    }

    /// Like [`patience`](Self::patience), which it replaces, but the work must grow by a factor.
    /// With 3, a run that last improved after 2 s of work ends after 6 s of it.
    ///
    /// # Errors
    /// Unless it is over 1, and at most a million.
    pub fn patience_factor(self, factor: f64) -> Result<Self, Error> {
        if !(factor > 1.0 && factor <= MAX_FACTOR) {
            let problem =
                format_args!("is {factor}x, but must be over 1x and at most {MAX_FACTOR}x");
            return Err(Error::setting("patience", problem));
        }
        Ok(self.with_rule(|rules| rules.patience = Some(Patience::Factor(factor))))
    }

    /// A gain under this share of the score does not renew the [patience](Self::patience). The
    /// better result is kept all the same, and small gains count once they add up to that share.
    ///
    /// # Errors
    /// Unless it is at least 0, and below 1.
    pub fn min_gain(self, share: f64) -> Result<Self, Error> {
        let share = error::share("min_gain", share)?;
        Ok(self.with_rule(|rules| rules.min_gain = Some(share)))
    }

    /// Ends a run as [`Target`](crate::StopReason::Target) once a result scores at least this well.
    /// Of a score with levels, it looks at the first.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn target(self, score: impl Into<Level>) -> Result<Self, Error> {
        let score = score.into();
        error::finite("target", score.value())?;
        Ok(self.with_rule(|rules| rules.target = Some(score)))
    }

    /// Ends a run as [`Gap`](crate::StopReason::Gap) once its [gap](crate::Report::gap) is at most
    /// this share, such as 0.01. The solver must give [bounds](crate::Context::bound), and the run
    /// logs a warning if a contract's result comes before any has.
    ///
    /// # Errors
    /// Unless it is at least 0, and below 1.
    pub fn gap(self, share: f64) -> Result<Self, Error> {
        let share = error::share("gap", share)?;
        Ok(self.with_rule(|rules| rules.gap = Some(share)))
    }

    /// Whether every stop rule can work with this solver. If one cannot, a batch, a checkpoint, a
    /// job or a trial refuses to start. Any other run logs a warning and never calls the solver:
    /// its first contract fails with this error.
    ///
    /// # Errors
    /// If the solver has no score, or a program has no bound for the gap, or under
    /// [`once`](crate::Schedule::once) a program offers no results.
    pub fn check_rules<T: Send + 'static>(&self, solver: &Solver<T>) -> Result<(), Error> {
        self.setup(from_ref(&solver.0), false).check_rules()
    }

    fn with_rule(mut self, set: impl FnOnce(&mut StopRules)) -> Self {
        set(Arc::make_mut(self.rules.get_or_insert_default()));
        self
    }
}
