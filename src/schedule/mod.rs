//! The rules that choose budgets. Pure: no clock, no threads, no I/O.
//!
//! Each of the [`kinds`] turns settings into a [`design`], which makes a [`rule`] for each run. A
//! [`Planner`] stands between that rule and one real solver: it learns the solver's cost, retries
//! its failures and keeps to the limits. Where solvers outnumber lanes, a [`Rotation`] sizes their
//! turns in the rule's place. Times that are `f64` are seconds on the run's clock.

mod builder;
mod built;
mod cost;
mod design;
mod early;
mod equal_finish;
pub(crate) mod interleaved;
mod kinds;
mod limits;
mod planner;
mod questions;
mod retry;
pub(crate) mod robustness;
mod rotation;
mod rule;
mod rules;
pub(crate) mod sequence;
mod settings;
mod steps;

pub use self::builder::ScheduleBuilder;
pub use self::built::Schedule;
pub use self::cost::Cost;
pub(crate) use self::kinds::Kind;
pub(crate) use self::limits::{Grace, Limits, SolverTraits};
pub(crate) use self::planner::{ContractEnd, Ended, Grant, Next, NoMore, Planner, Request};
pub use self::questions::Questions;
pub(crate) use self::rotation::Rotation;
#[cfg(all(unix, feature = "job"))]
pub(crate) use self::settings::MAX_LANES;
#[cfg(feature = "config")]
pub(crate) use self::settings::Settings;
pub use self::settings::Shape;
