//! The keys that describe what to run.
#![allow(dead_code, reason = "the binary does not use the table yet")]

mod keys;
mod layer;
mod resolve;
mod schedule;
mod source;
mod values;

pub(crate) use self::layer::Layer;
