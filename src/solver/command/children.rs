//! The child processes that this module will wait for itself. A process that adopts orphans has
//! to tell them from these.

use std::collections::BTreeSet;
use std::io;
use std::process::{Child, Command, ExitStatus};
use std::sync::{Mutex, PoisonError, RwLock};

use crate::executor::lock;

static AWAITED: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());
/// Shared from before a child exists until it is listed in `AWAITED`.
static STARTING: RwLock<()> = RwLock::new(());

pub(super) fn spawn(command: &mut Command) -> io::Result<Child> {
    let _starting = STARTING.read().unwrap_or_else(PoisonError::into_inner);
    let child = command.spawn()?;
    lock(&AWAITED).insert(child.id());
    Ok(child)
}

pub(super) fn wait(child: &mut Child) -> io::Result<ExitStatus> {
    let status = child.wait();
    lock(&AWAITED).remove(&child.id());
    status
}

/// Whether a command started this process, and so will reap it.
pub(super) fn is_awaited(pid: u32) -> bool {
    let _none_starting = STARTING.write().unwrap_or_else(PoisonError::into_inner);
    lock(&AWAITED).contains(&pid)
}
