//! The real binary, driven by small scripted solvers.
#![cfg(unix)]

mod agreeing;
mod batches;
mod budgets;
mod checks;
#[path = "../common/mod.rs"]
mod common;
mod experiments;
mod failing;
mod keeping;
mod processes;
mod rules;
mod sandbox;
mod sharing;
mod signals;
mod solvers;
mod stopping;
mod stored;
mod usage;
