//! One description of what to run, by the keys of a configuration file.
//!
//! A [`Job`] names a solver or rivals, their inputs, a schedule, and where results are kept. The
//! `anywhen` binary fills one from its flags, so a job can do all that `anywhen run` does.
//!
//! ```
//! # use anywhen::{CancellationToken, job::Job};
//! let mut job: Job = r#"
//!     [command]
//!     argv = ["echo", "depth {ms}"]
//!     maximize = 'depth (\d+)'
//! "#.parse()?;
//! let prepared = job.set("max_budget", "20ms")?.prepare()?;
//! let mut outcome = prepared.spawn(CancellationToken::new())?.wait();
//! assert_eq!(outcome.best(0).and_then(|best| best.score()), Some(20.0));
//! outcome.finish()?;
//! # Ok::<(), anywhen::Error>(())
//! ```
#![cfg_attr(
    not(all(unix, feature = "job")),
    allow(dead_code, unused_imports, reason = "a `Config` or a recipe uses only a part")
)]

#[cfg(all(unix, feature = "job"))]
mod beginning;
#[cfg(all(unix, feature = "recipes"))]
mod command;
#[cfg(feature = "recipes")]
mod description;
#[cfg(all(unix, feature = "job"))]
mod destinations;
#[cfg(all(unix, feature = "job"))]
mod handle;
mod keys;
mod layer;
#[cfg(all(unix, feature = "serve"))]
mod menu;
#[cfg(feature = "recipes")]
mod mip;
#[cfg(all(unix, feature = "job"))]
mod prepared;
#[cfg(feature = "recipes")]
mod resolve;
mod schedule;
mod source;
mod values;
#[cfg(all(unix, feature = "job"))]
mod writer;

#[cfg(feature = "recipes")]
pub use self::description::Job;
#[cfg(all(unix, feature = "job"))]
pub use self::handle::{JobHandle, JobOutcome};
pub use self::keys::Key;
pub(crate) use self::layer::Layer;
#[cfg(all(unix, feature = "serve"))]
pub(crate) use self::menu::Choice;
#[cfg(all(unix, feature = "job"))]
pub use self::prepared::Prepared;
pub use self::values::Form;
