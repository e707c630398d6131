//! Executes a schedule on the real clock: starts contracts, keeps the best result, stops.
//!
//! The loop is [`Lane`]: ask for a contract, run it, hand in the result. Whichever thread or task
//! runs a solver turns that loop itself, so nothing has to wake between two contracts and a
//! finished result is safe before anyone looks. The caller's future only waits for the stop.

mod best;
mod context;
mod handle;
mod lane;
mod ledger;
mod outcome;
mod pool;
mod report;
mod run;
mod telemetry;
mod threads;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

pub use self::context::Context;
pub use self::handle::{Progress, RunHandle};
pub(crate) use self::lane::{Failure, Judge, Lane, Score};
pub use self::outcome::Outcome;
pub use self::pool::{Pool, PoolBuilder, PoolUsage, Refusal};
pub use self::report::{Best, Contract, ContractStatus, Report, StopReason};
pub(crate) use self::run::{Launch, Recipe, Run};
pub(crate) use self::threads::{Work, in_background};
use crate::error::{self, DURATIONS, Error};
use crate::schedule::{Limits, Plan, Schedule};

/// Runs solvers by a [`Schedule`]. Cheap to clone, and reusable for any number of runs.
///
/// A run ends when its token fires, at its [`deadline`](Self::deadline), when a result is
/// [good enough](crate::Solver::done_if), or once [`max_budget`](Self::max_budget) has been run.
#[derive(Clone, Debug)]
pub struct Executor {
    schedule: Schedule,
    max_budget: Duration,
    deadline: Option<Deadline>,
    /// Shared by clones, so that a service hears of a costly solver once, not once a request.
    warned_of_overhead: Arc<AtomicBool>,
}

#[derive(Clone, Copy, Debug)]
enum Deadline {
    After(Duration),
    At(Instant),
}

impl Executor {
    /// An executor with no deadline, and budgets of up to 7 days.
    pub fn new(schedule: Schedule) -> Self {
        Self {
            schedule,
            max_budget: Duration::from_secs(7 * 24 * 3600),
            deadline: None,
            warned_of_overhead: Arc::default(),
        }
    }

    /// Caps every budget. The run ends as [`Exhausted`](StopReason::Exhausted) once a contract
    /// this long has been run.
    ///
    /// # Errors
    /// If it is under a microsecond or over 365 days.
    pub fn max_budget(self, max_budget: Duration) -> Result<Self, Error> {
        Ok(Self { max_budget: error::duration("max_budget", max_budget)?, ..self })
    }

    /// Ends each run at most this long after its start.
    ///
    /// A deadline is also a perfect prediction. A schedule with no prediction, or a later one, is
    /// aimed 3% and a millisecond short of it, and keeps its robustness against an earlier
    /// interruption. No contract starts that cannot finish in time, and the run returns early
    /// once nothing longer fits.
    ///
    /// # Errors
    /// If it is under a microsecond or over 365 days.
    pub fn deadline(self, after: Duration) -> Result<Self, Error> {
        Ok(Self { deadline: Some(Deadline::After(error::duration("deadline", after)?)), ..self })
    }

    /// Like [`deadline`](Self::deadline), for a fixed instant. One that has passed starts no
    /// contract.
    #[must_use]
    pub fn deadline_at(self, instant: impl Into<Instant>) -> Self {
        Self { deadline: Some(Deadline::At(instant.into())), ..self }
    }

    /// The same limits with another schedule, such as a [`Learner`](crate::Learner)'s latest.
    #[must_use]
    pub fn with_schedule(&self, schedule: Schedule) -> Self {
        Self { schedule, ..self.clone() }
    }

    /// The schedule that it runs.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// Like [`Schedule::plan`], within this executor's deadline and greatest budget.
    ///
    /// # Errors
    /// If `until` is under a microsecond or over 365 days.
    pub fn plan(&self, until: Duration) -> Result<Plan, Error> {
        self.plan_in(Limits::NONE.unit, until)
    }

    pub(crate) fn plan_in(&self, unit: Duration, until: Duration) -> Result<Plan, Error> {
        Plan::new(&self.schedule, self.limits(Instant::now(), unit), until)
    }

    fn limits(&self, start: Instant, unit: Duration) -> Limits {
        let deadline = self.deadline.map(|deadline| match deadline {
            Deadline::After(after) => after,
            Deadline::At(instant) => instant.saturating_duration_since(start).min(*DURATIONS.end()),
        });
        Limits { max_budget: self.max_budget, deadline, unit }
    }
}

impl Default for Executor {
    fn default() -> Self {
        Self::new(Schedule::default())
    }
}

/// No user code runs under the crate's locks, so poison cannot mean a half-made change.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
