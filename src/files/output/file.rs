//! A file or a stream that has been checked to be writable.

use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::replace;
#[cfg(unix)]
use super::stream;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// A place that has been checked to be writable.
#[derive(Clone, Debug)]
pub struct OutputFile {
    target: Target,
    /// For what is written next.
    pub(super) label: Vec<u8>,
    #[cfg_attr(not(unix), allow(dead_code))]
    keeps_waiting: fn() -> bool,
}

#[derive(Clone, Debug)]
enum Target {
    Stored {
        /// Absolute, and not itself a link.
        path: PathBuf,
        /// Whether a folder here is an earlier result. No other folder is ever removed.
        owns_folder: Arc<AtomicBool>,
    },
    #[cfg(unix)]
    Stream(stream::Stream),
}

impl OutputFile {
    /// Checks that `path` can be written, and leaves it as it is.
    pub fn open(path: &Path) -> io::Result<Self> {
        if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(ErrorKind::IsADirectory.into());
        }
        Self::open_over_folder(path)
    }

    /// The same, where a folder at `path` is known to be an earlier result, and may be replaced.
    pub fn open_over_folder(path: &Path) -> io::Result<Self> {
        Ok(Self { target: Target::find(path)?, label: Vec::new(), keeps_waiting: || false })
    }

    /// Waits for a stream's reader for as long as this holds. Otherwise a reader has two seconds.
    #[must_use]
    pub fn waiting_while(self, keeps_waiting: fn() -> bool) -> Self {
        Self { keeps_waiting, ..self }
    }

    /// Whether each write adds to the last, instead of replacing it.
    pub fn is_stream(&self) -> bool {
        self.stored_path().is_none()
    }

    /// Where the content is kept, unless this is a stream.
    pub fn stored_path(&self) -> Option<&Path> {
        match &self.target {
            Target::Stored { path, .. } => Some(path),
            #[cfg(unix)]
            Target::Stream(_) => None,
        }
    }

    /// Makes `content` the whole of the file, or adds it to the stream.
    pub fn write(&self, mut content: impl Read) -> io::Result<()> {
        match &self.target {
            Target::Stored { path, owns_folder } => {
                replace::with_file(path, &mut content, &self.label, owns_folder.load(Relaxed))?;
                owns_folder.store(false, Relaxed);
                Ok(())
            }
            #[cfg(unix)]
            Target::Stream(stream) => stream.write(&mut content, self.keeps_waiting),
        }
    }

    /// Puts a copy of the folder `source` in the file's place.
    #[cfg(unix)]
    pub fn write_folder(&self, source: &Path) -> io::Result<()> {
        match &self.target {
            Target::Stored { path, owns_folder } => {
                replace::with_folder(path, source, &self.label, owns_folder.load(Relaxed))?;
                owns_folder.store(true, Relaxed);
                Ok(())
            }
            Target::Stream(_) => Err(io::Error::other("a stream cannot take a folder")),
        }
    }
}

impl Target {
    fn find(path: &Path) -> io::Result<Self> {
        // The system goes first, since it refuses some links: loops, and strangers' in `/tmp`.
        let existing = match path.metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found?),
        };
        let is_folder = existing.as_ref().is_some_and(|existing| existing.is_dir());
        let mut place = std::path::absolute(path)?;
        for _ in 0..=MAX_LINKS {
            let (Some(folder), Some(name)) = (place.parent(), place.file_name()) else {
                return Err(ErrorKind::IsADirectory.into());
            };
            let folder = folder.canonicalize()?;
            place = folder.join(name);
            #[cfg(unix)]
            if let Some(stream) = stream::Stream::of_descriptor(&place) {
                return stream.map(Self::Stream);
            }
            let Ok(next) = place.read_link() else { break };
            place = folder.join(next);
        }
        #[cfg(unix)]
        if let Some(special) = existing.filter(|existing| !existing.is_file() && !is_folder) {
            return stream::Stream::of_special_file(place, &special).map(Self::Stream);
        }
        replace::check(&place)?;
        Ok(Self::Stored { path: place, owns_folder: Arc::new(is_folder.into()) })
    }
}
