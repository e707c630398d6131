//! Descendants that left their contract's process group.
//!
//! On Linux we become a subreaper: an orphaned descendant is then our child, however it detached
//! itself, and can be found and ended.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anywhen::CancellationToken;
use rustix::process::{Pid, Signal, WaitOptions, getpid, kill_process, waitpid};

const TIME_TO_EXIT: Duration = Duration::from_millis(500);
/// A process can be beyond our reach: another user's, or stuck in the kernel.
const GIVE_UP: Duration = Duration::from_secs(5);

pub struct Strays {
    /// Children from before the first contract, such as a shell's process substitution.
    not_ours: HashSet<Pid>,
}

impl Strays {
    pub fn adopt() -> Self {
        #[cfg(target_os = "linux")]
        if let Err(error) = rustix::process::set_child_subreaper(Some(getpid())) {
            tracing::warn!(%error, "descendants that leave their process group may outlive us");
        }
        Self { not_ours: children() }
    }

    /// Ends them all. No contract may be running.
    pub fn end(&self, impatient: &CancellationToken) {
        let (start, mut asked) = (Instant::now(), HashSet::new());
        loop {
            // Ending one hands us its own children, so look again each time.
            let strays = &children() - &self.not_ours;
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

/// Empty where there is no `/proc`.
fn children() -> HashSet<Pid> {
    let parse = |text: &str| Pid::from_raw(text.parse().ok()?);
    let child = |entry: std::fs::DirEntry| {
        let pid = parse(entry.file_name().to_str()?)?;
        let status = std::fs::read(entry.path().join("stat")).ok()?;
        // The line is `pid (name) state parent …`, and the name may hold anything.
        let status = String::from_utf8_lossy(&status);
        let parent = parse(status.rsplit_once(") ")?.1.split(' ').nth(1)?)?;
        (parent == getpid()).then_some(pid)
    };
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child).collect()
}
