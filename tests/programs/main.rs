//! Programs as solvers, however they behave.
#![cfg(all(unix, feature = "cli"))]

#[path = "../common/mod.rs"]
mod common;
mod continuing;
mod encodings;
mod failures;
mod grace;
mod library;
mod offers;
mod pools;
mod results;
#[allow(dead_code, reason = "each test binary uses a part")]
#[path = "../cli/sandbox.rs"]
mod sandbox;

/// Flags for a run of exactly one contract, whether or not it succeeds.
const ONE: &str = "--max-budget 10ms";
