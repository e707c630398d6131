//! Checkpoints, mostly through the real binary. The tests that need a cluster are in `tests/slurm`.
#![cfg(all(unix, feature = "cli"))]

mod carrying_on;
mod closures;
#[path = "../common/mod.rs"]
mod common;
mod full_disk;
mod kills;
mod never_worse;
mod refusals;
#[path = "../cli/sandbox.rs"]
#[allow(dead_code, reason = "these tests use a part")]
mod sandbox;

use std::fs;

use rustix::process::Signal;
use sandbox::{Finished, Running, Sandbox};

/// Scripts with this hang in the contract that the file `last` counts to, so that one command can
/// do something else in each run.
const HANG_AT_LAST: &str = "[ $n -lt $(cat last) ] || hang\n";

impl Sandbox {
    /// Runs `script` with the checkpoint `saved`, until this many contracts have ended.
    fn start_saving(&self, contracts: usize, flags: &str, script: &str) -> Running<'_> {
        let _ = fs::remove_file(self.path("ready"));
        self.write("last", (contracts + 1).to_string());
        let flags = format!("--checkpoint saved {flags}");
        self.start_until_hung(&flags, &format!("{HANG_AT_LAST}{script}"))
    }

    fn kill_after(&self, contracts: usize, flags: &str, script: &str) {
        self.start_saving(contracts, flags, script).kill();
        common::eventually("the killed run is cleared away", || self.is_clean());
    }

    fn stop_after(&self, contracts: usize, flags: &str, script: &str) -> Finished {
        self.start_saving(contracts, flags, script).interrupt()
    }

    /// For a run that ends by itself.
    fn run_saving(&self, flags: &str, script: &str) -> Finished {
        self.run_script(&format!("--checkpoint saved {flags}"), &format!("{HANG_AT_LAST}{script}"))
    }

    fn shell(&self, script: &str) {
        let status = self.program("sh").args(["-ec", script]).status().unwrap();
        assert!(status.success(), "{script}: {}", self.read("stderr"));
    }
}

impl Running<'_> {
    fn kill(self) {
        self.signal(Signal::KILL);
        let finished = self.finish();
        assert_eq!(finished.code, None, "{finished:?}");
    }
}
