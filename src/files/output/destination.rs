//! The files that keys name: checked before the work starts, with errors that name the key.

use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::file::OutputFile;
use crate::Error;
use crate::error::key;
use crate::error::refusing::bail;

static IS_STOPPING: AtomicBool = AtomicBool::new(false);

/// A place that a key names, and that has been checked to be writable.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    file: OutputFile,
}

impl Destination {
    /// Leaves `path` as it is. A folder there may be replaced only if it `is_earlier_result`.
    pub fn check(name: &str, path: &Path, is_earlier_result: bool) -> Result<Self, Error> {
        let named = format!("{} {}", key(name), path.display());
        let opened = if is_earlier_result {
            OutputFile::open_over_folder(path)
        } else {
            OutputFile::open(path)
        };
        let file = opened.or_else(|error| match error.kind() {
            ErrorKind::IsADirectory => bail!("{named} is a folder; name a file inside it"),
            ErrorKind::NotFound => bail!("{named} cannot be written; choose a folder that exists"),
            _ => bail!("{named} cannot be written: {error}"),
        })?;
        #[cfg(unix)]
        if let Some(stored) = file.stored_path() {
            // What stdout would lose to `output` is the same result.
            let stdout =
                (name != "output" && is_open_as(stored, std::io::stdout())).then_some("stdout");
            if let Some(stream) =
                stdout.or(is_open_as(stored, std::io::stderr()).then_some("stderr"))
            {
                bail!("{named} would replace what {stream} writes there; use /dev/{stream}");
            }
        }
        Ok(Self { path: path.to_owned(), file: file.waiting_while(|| !IS_STOPPING.load(Relaxed)) })
    }

    /// Refuses two keys that name one file, since one would overwrite the other.
    pub fn ensure_distinct(files: &[(&str, &Path)]) -> Result<(), Error> {
        let resolve =
            |path| Some(OutputFile::open_over_folder(path).ok()?.stored_path()?.to_owned());
        let files: Vec<_> =
            files.iter().filter_map(|(name, path)| Some((key(name), resolve(path)?))).collect();
        for (at, (name, path)) in files.iter().enumerate() {
            if let Some((other, _)) = files[..at].iter().find(|(_, earlier)| earlier == path) {
                bail!("{other} and {name} both name {}; give each its own file", path.display());
            }
        }
        Ok(())
    }

    /// From now on, a FIFO or pipe that nobody reads fails after a moment, instead of holding us up.
    pub fn stop_waiting() {
        IS_STOPPING.store(true, Relaxed);
    }

    /// Whether it is a descriptor, a device or a pipe, which can be written to but not replaced.
    pub fn is_stream(&self) -> bool {
        self.file.is_stream()
    }

    /// If this fails, or we are killed, the file is still whole as it was.
    pub fn replace(&self, content: impl Read) -> Result<(), Error> {
        self.file.write(content).map_err(|error| Error::io("write", &self.path, error))
    }

    /// Gives what is written from now on this [label](super::label).
    #[cfg(all(unix, feature = "job"))]
    pub(crate) fn labelled(&mut self, label: Vec<u8>) -> &Self {
        self.file.label = label;
        self
    }

    /// Like `replace`, with a copy of a file or a folder.
    #[cfg(unix)]
    pub fn replace_with_copy(&self, source: &Path) -> Result<(), Error> {
        if source.is_dir() {
            return self
                .file
                .write_folder(source)
                .map_err(|error| Error::io("write", &self.path, error));
        }
        self.replace(std::fs::File::open(source).map_err(|error| Error::io("read", source, error))?)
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
