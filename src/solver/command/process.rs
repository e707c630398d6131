//! One running program: its group, its exit, and its two output pipes.

use std::fs::File;
use std::io::{self, PipeReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, ioctl_fionread, retry_on_intr};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::workspace::{Workspace, signal};

const TAIL_BYTES: usize = 2000;

/// Dropping it kills the group and reaps the program.
pub(super) struct Process<'a> {
    child: Child,
    group: Option<Pid>,
    workspace: &'a Workspace,
    streams: [Stream; 2],
    buffer: Vec<u8>,
}

struct Stream {
    /// `None` once it has ended.
    pipe: Option<PipeReader>,
    copy: Option<File>,
    tail: Vec<u8>,
}

/// Becomes readable when the program exits, and leaves it to be reaped.
pub(super) struct Exit(OwnedFd);

impl<'a> Process<'a> {
    /// Starts `command`, copying its stdout to `stdout` if there is one.
    pub(super) fn spawn(
        command: &mut Command,
        stdout: Option<File>,
        workspace: &'a Workspace,
    ) -> io::Result<Self> {
        // In a group of its own, the program is out of reach of a terminal's Ctrl-C.
        let mut child =
            command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let group = Pid::from_child(&child);
        workspace.track(group);
        let stream = |pipe: Option<OwnedFd>, copy| Stream {
            pipe: pipe.map(PipeReader::from),
            copy,
            tail: Vec::new(),
        };
        let streams = [
            stream(child.stdout.take().map(OwnedFd::from), stdout),
            stream(child.stderr.take().map(OwnedFd::from), None),
        ];
        Ok(Self { child, group: Some(group), workspace, streams, buffer: vec![0; 1 << 16] })
    }

    pub(super) fn watch_exit(&self) -> io::Result<Exit> {
        let pid = Pid::from_child(&self.child);
        #[cfg(target_os = "linux")]
        if let Ok(exit) = rustix::process::pidfd_open(pid, rustix::process::PidfdFlags::empty()) {
            return Ok(Exit(exit));
        }
        let (exit, held_open) = io::pipe()?;
        std::thread::Builder::new().spawn(move || {
            let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
            let _ = retry_on_intr(|| waitid(WaitId::Pid(pid), options));
            drop(held_open);
        })?;
        Ok(Exit(exit.into()))
    }

    pub(super) fn signal(&self, which: Signal) {
        if let Some(group) = self.group {
            signal(group, which);
        }
    }

    /// Moves some output along, waiting up to `patience` for it. Returns whether the program has
    /// exited: the end of its output does not say, since a grandchild may hold the pipes.
    pub(super) fn pump(&mut self, exit: &Exit, patience: Duration) -> io::Result<bool> {
        let pipes = self.streams.iter().filter_map(|stream| stream.pipe.as_ref());
        let mut waiting: Vec<_> = pipes.map(|pipe| PollFd::new(pipe, PollFlags::IN)).collect();
        waiting.push(PollFd::new(&exit.0, PollFlags::IN));
        match poll(&mut waiting, Timespec::try_from(patience).ok().as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let ready: Vec<bool> = waiting.iter().map(|each| !each.revents().is_empty()).collect();
        let open = self.streams.iter_mut().filter(|stream| stream.pipe.is_some());
        for (stream, _) in open.zip(&ready).filter(|(_, ready)| **ready) {
            stream.read(&mut self.buffer)?;
        }
        Ok(ready[ready.len() - 1])
    }

    /// After the exit: takes the output that was written by then, and ends the rest of the group.
    pub(super) fn finish(&mut self) -> io::Result<ExitStatus> {
        for stream in &mut self.streams {
            let mut left = stream.pipe.as_ref().map_or(Ok(0), ioctl_fionread)? as usize;
            while left > 0 && stream.pipe.is_some() {
                let most = left.min(self.buffer.len());
                left -= stream.read(&mut self.buffer[..most])?;
            }
        }
        self.reap()
    }

    /// The last words of the program, for the report of a failure.
    pub(super) fn last_words(&self) -> Option<String> {
        let [stdout, stderr] = &self.streams;
        [("stderr", stderr), ("stdout", stdout)].into_iter().find_map(|(name, stream)| {
            let tail = String::from_utf8_lossy(&stream.tail);
            let lines: Vec<&str> = tail.trim().lines().collect();
            let last = &lines[lines.len().saturating_sub(10)..];
            (!last.is_empty()).then(|| format!("its {name} ends with:\n{}", last.join("\n")))
        })
    }

    fn reap(&mut self) -> io::Result<ExitStatus> {
        if let Some(group) = self.group.take() {
            signal(group, Signal::KILL);
            // In case it has moved itself to another group.
            let _ = self.child.kill();
            self.workspace.forget(group);
        }
        self.child.wait()
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        let _ = self.reap();
    }
}

impl Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(pipe) = &mut self.pipe else { return Ok(0) };
        let count = pipe.read(buffer)?;
        if count == 0 {
            self.pipe = None;
        }
        if let Some(copy) = &mut self.copy {
            copy.write_all(&buffer[..count])?;
        }
        self.tail.extend(&buffer[count.saturating_sub(TAIL_BYTES)..count]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL_BYTES));
        Ok(count)
    }
}
