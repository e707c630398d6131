//! The implementations of [`Rule`](super::rule::Rule) that several kinds share.

mod bounded_growth;
mod geometric;
mod resumable;
mod timed;
mod trusting;

pub(super) use self::geometric::Geometric;
pub(super) use self::resumable::Resumable;
pub(super) use self::timed::Timed;
pub(super) use self::trusting::{Trusting, aimed_at_cutoff, guard_base};
