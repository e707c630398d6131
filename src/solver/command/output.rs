//! The files that outlast a contract: its result and its state.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::pattern;
use super::workspace::Workspace;
use crate::files::tree;
use crate::run::Level;

/// A command's result: a temporary file or folder, which is removed when the last clone is
/// dropped.
#[derive(Clone, Debug)]
pub struct Output {
    pub(super) stored: Arc<Stored>,
    /// The levels of the score, as they were printed.
    pub(crate) levels: Vec<String>,
    pub(super) is_done: bool,
    /// Whether the command's translator has checked all of it.
    pub(super) is_checked: bool,
}

/// A path in the workspace that no solver is ever told. Dropping it removes what is there.
#[derive(Debug)]
pub(super) struct Stored {
    pub(super) path: PathBuf,
    pub(super) workspace: Arc<Workspace>,
    /// What its checks have said of it, which saves asking them twice.
    pub(super) finding: OnceLock<Result<(), String>>,
}

impl Output {
    pub(super) fn new(stored: Arc<Stored>, levels: Vec<String>) -> Self {
        Self { stored, levels, is_done: false, is_checked: false }
    }

    /// Opens the result, byte for byte as the program wrote it.
    ///
    /// # Errors
    /// If the result is a folder, or the file cannot be opened, as after
    /// [`Command::close`](super::Command::close).
    pub fn open(&self) -> io::Result<File> {
        if self.is_folder() {
            return Err(io::Error::new(io::ErrorKind::IsADirectory, "the result is a folder"));
        }
        File::open(self.path())
    }

    /// Where the result is, for as long as this `Output` lives. Read it, but do not change it.
    pub fn path(&self) -> &Path {
        &self.stored.path
    }

    /// Whether the program made a folder, and not a file, at `{out}`.
    pub fn is_folder(&self) -> bool {
        self.path().is_dir()
    }

    /// The score that the program printed, if the command has one; of several levels, the first.
    pub fn score(&self) -> Option<f64> {
        self.exact_levels().first().map(Level::value)
    }

    pub(crate) fn is_rejected(&self) -> bool {
        self.self_check().is_err()
    }

    /// Whether its translator has checked it, or why it has been rejected.
    pub(crate) fn self_check(&self) -> Result<bool, String> {
        self.stored.finding.get().cloned().transpose().map(|_| self.is_checked)
    }

    pub(super) fn exact_levels(&self) -> Vec<Level> {
        pattern::exact_levels(&self.levels)
    }
}

impl Stored {
    /// Has `write` make a file or a folder at a fresh path.
    pub(super) fn new(
        workspace: &Arc<Workspace>,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<Arc<Self>> {
        Self::at(workspace.fresh_path("kept"), workspace, write)
    }

    /// The same at `path`, which must be a fresh one of that workspace.
    pub(super) fn at(
        path: PathBuf,
        workspace: &Arc<Workspace>,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<Arc<Self>> {
        let stored = Self { path, workspace: workspace.clone(), finding: OnceLock::new() };
        write(&stored.path).map(|()| Arc::new(stored))
    }
}

impl Drop for Stored {
    fn drop(&mut self) {
        // Whatever is left goes with the workspace.
        tree::remove(&self.path);
    }
}
