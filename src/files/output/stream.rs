//! Descriptors, FIFOs and devices, which can be written to but not replaced.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd, RawFd};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Access, Mode, OFlags};
use rustix::io::Errno;

/// How long a reader may keep us waiting once we are to stop.
const PATIENCE: Duration = Duration::from_secs(2);
/// How often a wait checks whether we are to stop.
const TICK: Duration = Duration::from_millis(10);
/// A pipe that polls as writable takes `PIPE_BUF` bytes without blocking.
const PIPE_BUF: usize = if cfg!(target_os = "linux") { 4096 } else { 512 };

#[derive(Clone, Debug)]
pub(super) enum Stream {
    Descriptor(Arc<File>),
    /// Opened only to write, since a FIFO's reader takes our closing it for the end.
    Fifo(PathBuf),
    Device(PathBuf),
}

impl Stream {
    /// The stream for `/proc/PID/fd/N` or `/dev/fd/N`. The folder of `path` has no links in it.
    pub(super) fn of_descriptor(path: &Path) -> Option<io::Result<Self>> {
        let (folder, number) = (path.parent()?, path.file_name()?.to_str()?.parse().ok()?);
        let is_listed = folder.starts_with("/proc") && folder.ends_with("fd");
        let ours = Path::new("/proc/self").canonicalize();
        let is_ours = is_listed && ours.is_ok_and(|ours| folder.starts_with(ours));
        if !is_ours && folder != Path::new("/dev/fd") {
            return is_listed.then(|| path.metadata().map(|_| Self::Device(path.to_owned())));
        }
        Some(match duplicate(number) {
            Ok(descriptor) => Self::of_open(descriptor),
            Err(_) if !path.exists() => Err(io::Error::other("that descriptor is not open")),
            // Opening it again loses only the shared offset, for which appending makes up.
            Err(_) => Ok(Self::Device(path.to_owned())),
        })
    }

    fn of_open(descriptor: OwnedFd) -> io::Result<Self> {
        if rustix::fs::fcntl_getfl(&descriptor)? & OFlags::RWMODE == OFlags::RDONLY {
            return Err(io::Error::other("that descriptor is open only for reading"));
        }
        Ok(Self::Descriptor(Arc::new(descriptor.into())))
    }

    pub(super) fn of_special_file(path: PathBuf, metadata: &Metadata) -> io::Result<Self> {
        rustix::fs::access(&path, Access::WRITE_OK)?;
        match metadata.file_type() {
            kind if kind.is_socket() => Err(io::Error::other("it is a socket")),
            kind if kind.is_fifo() => Ok(Self::Fifo(path)),
            _ => Ok(Self::Device(path)),
        }
    }

    pub(super) fn write(
        &self,
        content: &mut dyn Read,
        keeps_waiting: fn() -> bool,
    ) -> io::Result<()> {
        let flags =
            OFlags::WRONLY | OFlags::APPEND | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let open = |path: &Path| rustix::fs::open(path, flags, Mode::empty()).map(File::from);
        let file = match self {
            Self::Descriptor(file) => Arc::clone(file),
            Self::Device(path) => open(path)?.into(),
            Self::Fifo(path) => wait_for_reader(keeps_waiting, || match open(path) {
                Err(Errno::NXIO) => {
                    std::thread::sleep(TICK);
                    Ok(None)
                }
                opened => Ok(Some(opened?.into())),
            })?,
        };
        io::copy(content, &mut Writer { file: &file, keeps_waiting }).map(drop)
    }
}

/// A copy shares the descriptor's offset, so neither overwrites what the other wrote.
fn duplicate(number: RawFd) -> io::Result<OwnedFd> {
    match number {
        0 => io::stdin().as_fd().try_clone_to_owned(),
        1 => io::stdout().as_fd().try_clone_to_owned(),
        2 => io::stderr().as_fd().try_clone_to_owned(),
        // The only way to a descriptor by number without `unsafe`. Some sandboxes forbid it.
        #[cfg(target_os = "linux")]
        3.. => {
            use rustix::process::{PidfdFlags, PidfdGetfdFlags, getpid, pidfd_getfd, pidfd_open};
            // Otherwise the handle on ourselves could be given that very number.
            Path::new("/proc/self/fd").join(number.to_string()).symlink_metadata()?;
            let us = pidfd_open(getpid(), PidfdFlags::empty())?;
            Ok(pidfd_getfd(us, number, PidfdGetfdFlags::empty())?)
        }
        _ => Err(ErrorKind::Unsupported.into()),
    }
}

/// Repeats an attempt, which blocks for at most a tick, until it gives a value.
fn wait_for_reader<T>(
    keeps_waiting: fn() -> bool,
    mut attempt: impl FnMut() -> io::Result<Option<T>>,
) -> io::Result<T> {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt()? {
            return Ok(value);
        }
        if start.elapsed() > PATIENCE && !keeps_waiting() {
            return Err(io::Error::new(ErrorKind::TimedOut, "nothing is reading it"));
        }
    }
}

/// Never blocks for long. It cannot use `O_NONBLOCK`, which other processes would share.
struct Writer<'a> {
    file: &'a File,
    keeps_waiting: fn() -> bool,
}

impl Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let tick = Timespec { tv_sec: 0, tv_nsec: TICK.subsec_nanos() as _ };
        wait_for_reader(self.keeps_waiting, || {
            let written = match poll(&mut [PollFd::new(self.file, PollFlags::OUT)], Some(&tick)) {
                Ok(0) => Err(Errno::AGAIN),
                Ok(_) => rustix::io::write(self.file, &bytes[..bytes.len().min(PIPE_BUF)]),
                Err(error) => Err(error),
            };
            match written {
                Err(Errno::AGAIN | Errno::INTR) => Ok(None),
                written => Ok(Some(written?)),
            }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
