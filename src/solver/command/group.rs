//! Processes and their groups, as Linux's `/proc` shows them. Elsewhere there seem to be none.

use std::fs;
use std::path::PathBuf;

use rustix::process::{Pid, Signal};

/// The kernel's `PF_EXITING`, which is set before a dying process's files are closed.
const EXITING: u64 = 0x4;

pub(super) struct Member {
    pub(super) pid: Pid,
    state: char,
    /// Either is 0 if it lies outside our container.
    pub(super) parent: u64,
    pub(super) group: u64,
    flags: u64,
    /// With that of the children that it has waited for, in hundredths of a second.
    #[cfg_attr(not(target_os = "linux"), expect(dead_code))]
    pub(super) processor_time: u64,
    /// Sets of signals, with bit 0 for signal 1.
    blocked: u64,
    ignored: u64,
    caught: u64,
}

/// Every process, zombies included.
pub(super) fn all() -> impl Iterator<Item = Member> {
    let read = |entry: fs::DirEntry| {
        Member::read(Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?)
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(read)
}

/// The members of a group that are alive.
pub(super) fn members(group: Pid) -> Vec<Member> {
    let members = all().filter(|member| member.group == group.as_raw_pid() as u64);
    members.filter(|member| !matches!(member.state, 'Z' | 'X')).collect()
}

/// The members that pass on the output of one that answers `signal`, as `tee` does in
/// `solver | tee log`. The signal would kill them before the answer came through.
pub(super) fn filters(members: &[Member], signal: Signal) -> Vec<Pid> {
    let answering = members.iter().filter(|member| member.may_answer(signal));
    let mut pipes: Vec<_> = answering.filter_map(|member| member.pipe(1)).collect();
    let mut filters = Vec::new();
    while let Some(pipe) = pipes.pop() {
        for member in members {
            if !filters.contains(&member.pid) && member.pipe(0).as_ref() == Some(&pipe) {
                filters.push(member.pid);
                pipes.extend(member.pipe(1));
            }
        }
    }
    filters
}

impl Member {
    pub(super) fn read(pid: Pid) -> Option<Self> {
        let line = fs::read(format!("/proc/{}/stat", pid.as_raw_pid())).ok()?;
        // The line is `pid (name) state …`, and the name may hold anything.
        let line = String::from_utf8_lossy(&line);
        let fields: Vec<&str> = line.rsplit_once(") ")?.1.split(' ').collect();
        // Numbered as in proc_pid_stat(5), where the state is field 3.
        let field = |number: usize| fields.get(number - 3)?.parse().ok();
        Some(Self {
            pid,
            state: fields[0].chars().next()?,
            parent: field(4)?,
            group: field(5)?,
            flags: field(9)?,
            processor_time: (14..=17).map(field).sum::<Option<u64>>()?,
            blocked: field(32)?,
            ignored: field(33)?,
            caught: field(34)?,
        })
    }

    /// Whether it has yet to act on a SIGSTOP. One that waits in the kernel does so before it
    /// runs again.
    pub(super) fn is_running(&self) -> bool {
        matches!(self.state, 'R' | 'S')
    }

    #[cfg(target_os = "linux")]
    pub(super) fn is_waiting(&self) -> bool {
        self.state == 'S'
    }

    pub(super) fn is_exiting(&self) -> bool {
        self.flags & EXITING != 0
    }

    pub(super) fn ignores(&self, signal: Signal) -> bool {
        self.ignored & bit(signal) != 0
    }

    /// A signal that is blocked may be awaited with `sigwait`.
    fn may_answer(&self, signal: Signal) -> bool {
        (self.caught | self.blocked) & bit(signal) != 0
    }

    /// The name of the pipe that a descriptor is open on.
    fn pipe(&self, descriptor: u8) -> Option<PathBuf> {
        let target = fs::read_link(format!("/proc/{}/fd/{descriptor}", self.pid.as_raw_pid()));
        target.ok().filter(|target| target.to_string_lossy().starts_with("pipe:"))
    }
}

fn bit(signal: Signal) -> u64 {
    1 << (signal.as_raw() - 1)
}
