//! Whether a program has gone on after it closed a file, or is on its way out.
//!
//! The time gone by cannot tell, since exiting can take any time on a busy machine. What the program
//! does can: one that is exiting neither waits nor computes for long, and one that an exception is
//! ending says so on stderr.

use std::time::{Duration, Instant};

use super::super::group::Member;

/// Looks that are closer together than this would show the same thing.
const BETWEEN_LOOKS: Duration = Duration::from_millis(10);
/// A program that is found waiting this many times in a row is not merely between two steps.
const IDLE_LOOKS: u32 = 3;
/// In hundredths of a second. Python with NumPy takes under half of this to exit.
const WORKING_TIME: u64 = 10;
/// How Python, Java, C++, Rust and Go begin to report an exception that nothing caught.
const CRASH_REPORTS: [&str; 5] = [
    "Traceback (most recent call last)",
    "Exception in thread",
    "terminate called",
    "panicked at",
    "panic: ",
];

/// What a program has done since it closed one file.
pub(super) struct GoingOn {
    /// The event that closed the file.
    pub(super) closed: u64,
    looked: Instant,
    /// The processor time that the program had used at the first look, and at the latest.
    used: Option<(u64, u64)>,
    idle_looks: u32,
}

impl GoingOn {
    pub(super) fn since(closed: u64) -> Self {
        Self { closed, looked: Instant::now(), used: None, idle_looks: 0 }
    }

    /// Whether the program, whose processes are `members`, has now been seen to wait or to work.
    pub(super) fn look(&mut self, members: impl FnOnce() -> Vec<Member>) -> bool {
        if self.looked.elapsed() < BETWEEN_LOOKS {
            return false;
        }
        let members = members();
        let used = members.iter().map(|member| member.processor_time).sum();
        let (first, latest) = self.used.unwrap_or((used, used));
        let is_idle = used == latest && members.iter().all(Member::is_waiting);
        self.idle_looks = if is_idle { self.idle_looks + 1 } else { 0 };
        (self.looked, self.used) = (Instant::now(), Some((first, used)));
        let is_alive = !members.is_empty() && !members.iter().any(Member::is_exiting);
        is_alive && (self.idle_looks >= IDLE_LOOKS || used >= first + WORKING_TIME)
    }
}

pub(super) fn reports_crash(stderr: &[u8]) -> bool {
    let text = String::from_utf8_lossy(stderr);
    CRASH_REPORTS.iter().any(|report| text.contains(report))
}
