//! Files that are replaced atomically.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::exit::Exit;

#[derive(Clone)]
pub struct Destination {
    path: PathBuf,
    /// A device or a pipe, which can be written to but not replaced.
    pub is_stream: bool,
}

impl Destination {
    /// Makes sure that the path of `flag`, if it has one, can be written, and leaves it as it is.
    pub fn check(flag: &str, path: Option<&Path>) -> Result<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        let shown = path.display();
        let names_folder = path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/");
        ensure!(!names_folder, "{flag} {shown} is a folder; name a file inside it");
        let is_descriptor = path.starts_with("/dev") && path.is_symlink();
        if is_descriptor || path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Ok(Some(Self { path: path.to_owned(), is_stream: true }));
        }
        // Replacing a link's target, and not the link.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let destination = Self { path, is_stream: false };
        destination.draft().with_context(|| {
            format!("{flag} {shown} cannot be written; choose a folder that exists and is writable")
        })?;
        Ok(Some(destination))
    }

    /// If this fails, or we are killed, the file is still whole as it was.
    pub fn replace(&self, mut content: impl Read) -> Result<()> {
        let mut write = || -> io::Result<()> {
            if self.is_stream {
                return io::copy(&mut content, &mut File::options().append(true).open(&self.path)?)
                    .map(drop);
            }
            let mut draft = self.draft()?;
            if let Ok(existing) = self.path.metadata() {
                draft.as_file().set_permissions(existing.permissions())?;
            }
            io::copy(&mut content, draft.as_file_mut())?;
            draft.as_file().sync_data()?;
            draft.persist(&self.path)?;
            Ok(())
        };
        write().map_err(|error| {
            Exit::ours(format_args!("cannot write {}: {error}", self.path.display()))
        })
    }

    fn draft(&self) -> io::Result<NamedTempFile> {
        let folder = self.path.parent().unwrap_or(Path::new("."));
        tempfile::Builder::new().prefix(".anywhen-").make_in(folder, |path| File::create_new(path))
    }
}

/// Refuses two flags that name one file, since one would overwrite the other.
pub fn ensure_distinct(files: &[(&str, &Option<PathBuf>)]) -> Result<()> {
    let resolve = |path: &PathBuf| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let files: Vec<_> = (files.iter())
        .filter_map(|(flag, path)| Some((flag, resolve(path.as_ref()?)?)))
        .filter(|(_, path)| path.is_file() || !path.exists())
        .collect();
    for (at, (flag, path)) in files.iter().enumerate() {
        if let Some((other, _)) = files[..at].iter().find(|(_, earlier)| earlier == path) {
            bail!("{other} and {flag} both name {}; give each its own file", path.display());
        }
    }
    Ok(())
}
