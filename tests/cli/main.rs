//! The real binary, driven by small scripted solvers.
#![cfg(unix)]

mod budgets;
#[path = "../common/mod.rs"]
mod common;
mod experiments;
mod processes;
mod sandbox;
mod solvers;
mod stopping;
mod stored;
mod usage;
