//! A command's temporary folder and live process groups, and the watchdog that outlives us to
//! clear both away.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::Error;
use crate::executor::lock;

/// Each line of input lists the live groups. The input ends only if we die without cleaning up,
/// as under SIGKILL. `PR_SET_PDEATHSIG` would reach neither grandchildren nor files, and only on
/// Linux.
const WATCHDOG: &str = r#"
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
rm -rf -- "$FOLDER" || { sleep 1; rm -rf -- "$FOLDER"; }"#;

#[derive(Debug)]
pub(super) struct Workspace {
    folder: PathBuf,
    paths_made: AtomicU64,
    state: Mutex<State>,
    contract_ended: Condvar,
}

#[derive(Debug, Default)]
struct State {
    /// Invariant: each group's leader has not been reaped, so its id cannot have been reused.
    groups: Vec<Pid>,
    contracts: usize,
    is_closed: bool,
    watchdog: Option<Child>,
}

/// One contract's folder. The workspace does not close while it exists.
pub(super) struct Lease<'a> {
    workspace: &'a Workspace,
    pub(super) folder: PathBuf,
}

impl Workspace {
    pub(super) fn new() -> Result<Self, Error> {
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let folder = (tempfile::Builder::new().prefix("anywhen-").permissions(private).tempdir())
            .map_err(|error| Error::io("make a folder in", &std::env::temp_dir(), error))?
            .keep();
        let watchdog = Command::new("/bin/sh")
            .args(["-c", WATCHDOG])
            .env("FOLDER", &folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .inspect_err(|error| {
                tracing::warn!(target: "anywhen", %error, "no /bin/sh: solvers would survive a SIGKILL");
            })
            .ok();
        let state = Mutex::new(State { watchdog, ..State::default() });
        Ok(Self { folder, paths_made: AtomicU64::new(0), state, contract_ended: Condvar::new() })
    }

    pub(super) fn fresh_path(&self, purpose: &str) -> PathBuf {
        self.folder.join(format!("{purpose}-{}", self.paths_made.fetch_add(1, Ordering::Relaxed)))
    }

    pub(super) fn lease(&self) -> io::Result<Lease<'_>> {
        let mut state = lock(&self.state);
        if state.is_closed {
            return Err(io::Error::other("the command has been closed"));
        }
        state.contracts += 1;
        drop(state);
        let lease = Lease { workspace: self, folder: self.fresh_path("contract") };
        std::fs::create_dir(&lease.folder)?;
        Ok(lease)
    }

    pub(super) fn track(&self, group: Pid) {
        let mut state = lock(&self.state);
        state.groups.push(group);
        state.tell_watchdog();
        if state.is_closed {
            signal(group, Signal::KILL);
        }
    }

    /// Call this before reaping the group's leader.
    pub(super) fn forget(&self, group: Pid) {
        let mut state = lock(&self.state);
        state.groups.retain(|&other| other != group);
        state.tell_watchdog();
    }

    pub(super) fn is_closed(&self) -> bool {
        lock(&self.state).is_closed
    }

    pub(super) fn kill_all(&self) {
        let mut state = lock(&self.state);
        state.is_closed = true;
        state.groups.iter().for_each(|&group| signal(group, Signal::KILL));
    }

    pub(super) fn close(&self) {
        let mut state = lock(&self.state);
        state.is_closed = true;
        let mut state = (self.contract_ended.wait_while(state, |state| state.contracts > 0))
            .unwrap_or_else(PoisonError::into_inner);
        let removed = std::fs::remove_dir_all(&self.folder).is_ok();
        if let Some(mut watchdog) = state.watchdog.take() {
            // Otherwise `wait` ends its input, and it has a try of its own.
            if removed {
                let _ = watchdog.kill();
            }
            let _ = watchdog.wait();
        }
    }
}

impl State {
    fn tell_watchdog(&mut self) {
        let groups: String = self.groups.iter().map(|id| format!("{} ", id.as_raw_pid())).collect();
        if let Some(input) = self.watchdog.as_mut().and_then(|watchdog| watchdog.stdin.as_mut()) {
            // A watchdog that has gone is no reason to fail a contract.
            let _ = input.write_all(format!("{groups}\n").as_bytes());
        }
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        self.close();
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.folder);
        lock(&self.workspace.state).contracts -= 1;
        self.workspace.contract_ended.notify_all();
    }
}

/// A group that has already gone needs no signal, so failure is ignored.
pub(super) fn signal(group: Pid, signal: Signal) {
    let _ = kill_process_group(group, signal);
}
