//! The files that flags name: checked before the work starts, and written by the library's routine.

use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Result, anyhow, bail};
use anywhen::config::output::OutputFile;

use crate::exit::Exit;

static IS_STOPPING: AtomicBool = AtomicBool::new(false);

/// From now on, a FIFO or pipe that nobody reads fails after a moment, instead of holding us up.
#[cfg(unix)]
pub fn stop_waiting() {
    IS_STOPPING.store(true, Relaxed);
}

#[derive(Clone)]
pub struct Destination {
    path: PathBuf,
    file: OutputFile,
    /// A descriptor, a device or a pipe, which can be written to but not replaced.
    pub is_stream: bool,
}

impl Destination {
    /// Makes sure that the path of `flag`, if it has one, can be written, and leaves it as it is.
    pub fn check(flag: &str, path: Option<&Path>) -> Result<Option<Self>> {
        path.map(|path| Self::new(flag, path, OutputFile::open(path))).transpose()
    }

    /// The same, where a folder at `path` is known to be an earlier result, and may be replaced.
    #[cfg(unix)]
    pub fn check_over_folder(flag: &str, path: &Path) -> Result<Self> {
        Self::new(flag, path, OutputFile::open_over_folder(path))
    }

    fn new(flag: &str, path: &Path, opened: io::Result<OutputFile>) -> Result<Self> {
        let shown = path.display();
        let file = opened.map_err(|error| match error.kind() {
            ErrorKind::IsADirectory => anyhow!("{flag} {shown} is a folder; name a file inside it"),
            ErrorKind::NotFound => {
                anyhow!("{flag} {shown} cannot be written; choose a folder that exists")
            }
            _ => anyhow!("{flag} {shown} cannot be written: {error}"),
        })?;
        #[cfg(unix)]
        if let Some(stored) = file.stored_path() {
            // What stdout would lose to `--output` is the same result.
            let stdout =
                (flag != "--output" && is_open_as(stored, io::stdout())).then_some("stdout");
            if let Some(name) = stdout.or(is_open_as(stored, io::stderr()).then_some("stderr")) {
                bail!("{flag} {shown} would replace what {name} writes there; use /dev/{name}");
            }
        }
        let file = file.waiting_while(|| !IS_STOPPING.load(Relaxed));
        Ok(Self { path: path.to_owned(), is_stream: file.is_stream(), file })
    }

    /// If this fails, or we are killed, the file is still whole as it was.
    pub fn replace(&self, content: impl Read) -> Result<()> {
        self.file.write(content).map_err(|error| self.failure(error))
    }

    /// The same, with a copy of a folder.
    #[cfg(unix)]
    pub fn replace_with_folder(&self, source: &Path) -> Result<()> {
        self.file.write_folder(source).map_err(|error| self.failure(error))
    }

    fn failure(&self, error: io::Error) -> anyhow::Error {
        Exit::ours(format_args!("cannot write {}: {error}", self.path.display()))
    }
}

#[cfg(unix)]
fn is_open_as(path: &Path, stream: impl std::os::fd::AsFd) -> bool {
    use std::fs::File;
    use std::os::unix::fs::MetadataExt;

    let open = stream.as_fd().try_clone_to_owned().and_then(|copy| File::from(copy).metadata());
    let both = open.ok().zip(path.metadata().ok());
    both.is_some_and(|(open, named)| (open.dev(), open.ino()) == (named.dev(), named.ino()))
}

/// Refuses two flags that name one file, since one would overwrite the other.
pub fn ensure_distinct(files: &[(&str, &Option<PathBuf>)]) -> Result<()> {
    let resolve = |path| Some(OutputFile::open_over_folder(path).ok()?.stored_path()?.to_owned());
    let files: Vec<_> =
        files.iter().filter_map(|(flag, path)| Some((flag, resolve(path.as_deref()?)?))).collect();
    for (at, (flag, path)) in files.iter().enumerate() {
        if let Some((other, _)) = files[..at].iter().find(|(_, earlier)| earlier == path) {
            bail!("{other} and {flag} both name {}; give each its own file", path.display());
        }
    }
    Ok(())
}
