//! Descendants that left their contract's process group.
//!
//! On Linux we become a subreaper: an orphaned descendant is then our child, however it detached
//! itself, and can be found and ended. It is also ours to reap when it dies.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, WaitOptions, getpid, kill_process, waitid, waitpid,
};

use super::children::is_awaited;
use super::group::{self, Member};
use crate::CancellationToken;

const TIME_TO_EXIT: Duration = Duration::from_millis(500);
/// A process can be beyond our reach: another user's, or stuck in the kernel.
const GIVE_UP: Duration = Duration::from_secs(5);
/// How long the dead are left to whoever started them, and so the time between searches for them.
const TIME_TO_BE_CLAIMED: Duration = Duration::from_millis(20);

/// For a process that does nothing but run solvers, such as the crate's own binary.
#[derive(Debug)]
pub struct Strays {
    /// Children from before the first contract, such as a shell's process substitution.
    not_ours: HashSet<Pid>,
}

impl Strays {
    /// Makes this process the parent of every descendant that loses its own.
    pub fn adopt() -> Self {
        #[cfg(target_os = "linux")]
        if let Err(error) = rustix::process::set_child_subreaper(Some(getpid())) {
            tracing::warn!(%error, "descendants that leave their process group may outlive us");
        }
        #[cfg(target_os = "linux")]
        if let Err(error) = std::thread::Builder::new().spawn(reap_orphans) {
            tracing::warn!(%error, "orphaned descendants will be zombies until the run ends");
        }
        Self { not_ours: ids_of_children() }
    }

    /// Ends them all. No contract may be running.
    pub fn end(&self, impatient: &CancellationToken) {
        let (start, mut asked) = (Instant::now(), HashSet::new());
        loop {
            // Ending one hands us its own children, so look again each time.
            let strays = &ids_of_children() - &self.not_ours;
            if strays.is_empty() || start.elapsed() > GIVE_UP {
                return;
            }
            for stray in strays {
                if start.elapsed() > TIME_TO_EXIT || impatient.is_cancelled() {
                    let _ = kill_process(stray, Signal::KILL);
                } else if asked.insert(stray) {
                    let _ = kill_process(stray, Signal::TERM);
                }
                let _ = waitpid(Some(stray), WaitOptions::NOHANG);
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
fn reap_orphans() {
    let dead = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
    loop {
        let _ = waitid(WaitId::All, dead);
        std::thread::sleep(TIME_TO_BE_CLAIMED);
        if let Ok(Some(_)) = waitid(WaitId::All, dead | WaitIdOptions::NOHANG) {
            // Waiting for any child would take the status of those that we started: contracts,
            // and helpers in our own group.
            let our_group = Member::read(getpid()).map(|us| us.group);
            let is_orphan = |child: &Member| {
                Some(child.group) != our_group && !is_awaited(child.pid.as_raw_pid() as u32)
            };
            for Member { pid: orphan, .. } in children().filter(is_orphan) {
                let _ = waitpid(Some(orphan), WaitOptions::NOHANG);
            }
        }
    }
}

fn children() -> impl Iterator<Item = Member> {
    group::all().filter(|process| process.parent == getpid().as_raw_pid() as u64)
}

fn ids_of_children() -> HashSet<Pid> {
    children().map(|child| child.pid).collect()
}
