//! Makes any time-budgeted algorithm interruptible.
#![warn(missing_debug_implementations)]

#[cfg(feature = "config")]
pub mod config;
#[cfg(any(feature = "config", feature = "tower"))]
mod duration;
mod error;
mod executor;
#[cfg(feature = "experiment")]
pub mod experiment;
mod format;
mod learner;
mod schedule;
mod seconds;
#[cfg(feature = "tower")]
pub mod service;
mod solver;

pub use tokio_util::sync::CancellationToken;

pub use self::error::{Error, ErrorKind};
pub use self::executor::{
    Best, Context, Contract, ContractStatus, Executor, Outcome, Pool, PoolBuilder, PoolUsage,
    Progress, Refusal, Report, RunHandle, StopReason,
};
pub use self::learner::Learner;
pub use self::schedule::{
    Cost, Plan, PlannedContract, Questions, Schedule, ScheduleBuilder, Shape,
};
pub use self::solver::Solver;
#[cfg(all(unix, feature = "command"))]
pub use self::solver::command;
