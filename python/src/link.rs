//! The socket to one worker and, unless the worker is a thread, its process.

use std::ffi::OsString;
use std::io::{self, IoSlice, PipeWriter, Read, Write};
use std::mem::MaybeUninit;
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags, sendmsg};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, kill_process_group};

use crate::{lock, wire};

/// How often a silent worker is checked for death. Its socket does not close while a child that
/// it forked is alive.
const CHECK_EVERY: Duration = Duration::from_millis(100);

/// How to start a worker process: its arguments and its environment.
#[derive(pyo3::FromPyObject)]
pub struct Launch(Vec<OsString>, Vec<(OsString, OsString)>);

/// Dropping it kills the process, and waits for it.
pub struct Link {
    socket: UnixStream,
    /// Not reaped before it is taken from here, so until then its id is nobody else's.
    child: Mutex<Option<Child>>,
    /// The worker has the kernel kill it when this closes, however we die.
    lifeline: Option<PipeWriter>,
}

impl Link {
    /// Returns the link, and the end for a thread to serve.
    pub fn to_thread() -> io::Result<(Self, UnixStream)> {
        let (socket, theirs) = UnixStream::pair()?;
        Ok((Self { socket, child: Mutex::default(), lifeline: None }, theirs))
    }

    pub fn to_process(Launch(argv, environment): &Launch) -> io::Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_read_timeout(Some(CHECK_EVERY))?;
        socket.set_write_timeout(Some(CHECK_EVERY))?;
        let (watched, lifeline) = io::pipe()?;
        send_descriptor(&socket, watched.as_fd())?;
        let (program, args) = argv.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        let mut command = Command::new(program);
        command.args(args).env_clear().envs(environment.iter().cloned());
        // In a group of its own, Ctrl-C does not reach it, and it can be killed with its children.
        let child = command.stdin(OwnedFd::from(theirs)).process_group(0).spawn()?;
        Ok(Self { socket, child: Mutex::new(Some(child)), lifeline: Some(lifeline) })
    }

    pub fn is_process(&self) -> bool {
        self.lifeline.is_some()
    }

    pub fn send(&self, tag: u8, parts: &[impl AsRef<[u8]>]) -> io::Result<()> {
        wire::send(self.until(&|| false), tag, parts)
    }

    pub fn until<'a>(&'a self, is_unwanted: &'a dyn Fn() -> bool) -> Stream<'a> {
        Stream { link: self, is_unwanted }
    }

    /// Kills the worker and its descendants without waiting, and wakes whoever is talking to it.
    pub fn kill(&self) {
        if let Some(worker) = lock(&self.child).as_ref().map(Pid::from_child) {
            // These fail only if the process has already gone. The first holds the tree still.
            let _ = kill_process_group(worker, Signal::STOP);
            for descendant in descendants(worker) {
                let _ = kill_process(descendant, Signal::KILL);
            }
            let _ = kill_process_group(worker, Signal::KILL);
            let _ = kill_process(worker, Signal::KILL);
        }
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    /// Ends a worker that could not be talked to, and says what happened to it.
    pub fn cause_of_loss(&self, error: &io::Error) -> String {
        // A dying process closes its socket a moment before it has an exit status.
        let began = Instant::now();
        while !self.has_died() && began.elapsed() < CHECK_EVERY {
            thread::sleep(Duration::from_millis(1));
        }
        let is_gone = self.has_died() || error.kind() == io::ErrorKind::UnexpectedEof;
        self.kill();
        let child = lock(&self.child).take();
        match child.and_then(|mut child| child.wait().ok()).filter(|_| is_gone) {
            Some(status) if status.signal() == Some(Signal::KILL.as_raw()) => {
                "the worker was killed by SIGKILL, as happens when memory runs out".into()
            }
            Some(status) => format!("the worker died with {status}"),
            None => format!("the worker was lost: {error}"),
        }
    }

    fn has_died(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        lock(&self.child).as_ref().is_none_or(|child| {
            let status = rustix::process::waitid(WaitId::Pid(Pid::from_child(child)), options);
            !matches!(status, Ok(None))
        })
    }
}

/// Reads and writes that fail, and do not hang, once the worker is dead or no longer wanted.
pub struct Stream<'a> {
    link: &'a Link,
    is_unwanted: &'a dyn Fn() -> bool,
}

impl Stream<'_> {
    fn retry(&self, mut transfer: impl FnMut() -> io::Result<usize>) -> io::Result<usize> {
        loop {
            match transfer() {
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
                Err(_) if self.link.has_died() => return Err(io::ErrorKind::UnexpectedEof.into()),
                Err(_) if (self.is_unwanted)() => return Err(io::ErrorKind::TimedOut.into()),
                Err(_) => {}
                Ok(count) => return Ok(count),
            }
        }
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(|| (&self.link.socket).read(buffer))
    }
}

impl Write for Stream<'_> {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.retry(|| (&self.link.socket).write(buffer))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.kill();
        if let Some(mut child) = lock(&self.child).take() {
            // This fails if SIGCHLD is ignored, and then there is nothing to reap.
            let _ = child.wait();
        }
    }
}

fn send_descriptor(socket: &UnixStream, descriptor: BorrowedFd<'_>) -> io::Result<()> {
    let descriptors = [descriptor];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(&descriptors));
    sendmsg(socket, &[IoSlice::new(&[0])], &mut control, SendFlags::empty())?;
    Ok(())
}

/// Finds those that have left the worker's process group too. Only Linux lists them.
fn descendants(ancestor: Pid) -> Vec<Pid> {
    let (mut found, mut unvisited) = (Vec::new(), vec![ancestor]);
    while let Some(parent) = unvisited.pop() {
        let tasks = fs::read_dir(format!("/proc/{}/task", parent.as_raw_nonzero()));
        for task in tasks.into_iter().flatten().flatten() {
            let listed = fs::read_to_string(task.path().join("children")).unwrap_or_default();
            let children = listed.split(' ').filter_map(|id| Pid::from_raw(id.parse().ok()?));
            found.extend(children.clone());
            unvisited.extend(children);
        }
    }
    found
}
