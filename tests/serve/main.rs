//! The server, as its clients meet it. Each test starts its own, on a free port of the loopback address.
#![cfg(all(unix, feature = "cli"))]

mod access;
#[path = "../common/mod.rs"]
mod common;
mod jobs;
mod limits;
mod real_solvers;
mod requests;
mod restarts;
#[allow(dead_code, reason = "each test binary uses a part")]
#[path = "../cli/sandbox.rs"]
mod sandbox;
mod served;
