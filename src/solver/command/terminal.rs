//! A terminal for a program's stdout. C's stdio holds back output to a pipe, but not to a terminal.

use std::io;
use std::os::fd::OwnedFd;

use rustix::fs::{Mode, OFlags};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::{pty, termios};

/// Our end and the program's of a terminal that passes bytes unchanged and controls nobody.
pub(super) fn open() -> io::Result<(OwnedFd, OwnedFd)> {
    let flags = pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY;
    // Only Linux sets it in the same step, before another lane can start a program.
    #[cfg(target_os = "linux")]
    let flags = flags | pty::OpenptFlags::CLOEXEC;
    let ours = pty::openpt(flags)?;
    fcntl_setfd(&ours, FdFlags::CLOEXEC)?;
    pty::grantpt(&ours)?;
    pty::unlockpt(&ours)?;
    let flags = OFlags::WRONLY | OFlags::NOCTTY | OFlags::CLOEXEC;
    let theirs = rustix::fs::open(pty::ptsname(&ours, Vec::new())?, flags, Mode::empty())?;
    let mut settings = termios::tcgetattr(&theirs)?;
    settings.make_raw();
    termios::tcsetattr(&theirs, termios::OptionalActions::Now, &settings)?;
    Ok((ours, theirs))
}
