//! Running contracts through another program, such as a cluster's `srun`.

use std::ffi::OsString;
use std::fmt::Debug;
use std::path::PathBuf;
use std::time::Duration;

use crate::run::Failure;

/// Starts and signals contracts that are not simply our own children.
pub(crate) trait Launcher: Debug + Send + Sync {
    /// The words that go before the solver's path and arguments.
    fn prefix(&self, launch: &Launch) -> Vec<OsString>;

    /// Delivers the grace signal. On `false` it goes to the local process group, as SIGTERM and
    /// SIGKILL always do when a contract is abandoned.
    fn signal(&self, launch: &Launch, signal: i32) -> bool;

    /// Called once for every process that was started, after it is reaped and before its folder
    /// is removed. A failure replaces the verdict on the contract, unless we ended it ourselves.
    fn ended(&self, launch: &Launch, last_words: &str) -> Option<Failure>;
}

/// One contract, as a [`Launcher`] sees it.
#[derive(Debug)]
#[cfg_attr(not(feature = "slurm"), expect(dead_code))]
pub(crate) struct Launch {
    pub(crate) index: usize,
    pub(crate) lane: usize,
    pub(crate) budget: Duration,
    /// The contract's own.
    pub(crate) folder: PathBuf,
    /// Whether stdout is wanted line by line. Under a launcher it is a pipe all the same.
    pub(crate) is_streaming: bool,
}
