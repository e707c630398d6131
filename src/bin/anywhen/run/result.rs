//! A single problem's result, on stdout.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use anywhen::command::Output;
use anywhen::config::output::Destination;

use crate::exit::Exit;
use crate::output;

/// The least that POSIX lets a pipe take in one piece.
const PIPE_BUF: u64 = 512;

/// Prints a file's content, or the path at which a folder is kept.
pub fn print(best: &Output, kept_at: Option<&Path>) -> Result<()> {
    if best.is_folder() {
        let path = kept_at.map(PathBuf::from).map_or_else(|| keep_here(best), Ok)?;
        return output::print([path.as_os_str().as_bytes(), b"\n"].concat());
    }
    let mut content = best.open().map_err(Exit::ours)?;
    if kept_at.is_none() {
        // A reader that leaves early, as `head` does, has what it wanted. If it has already
        // gone, the result is lost, which must not pass for a success.
        let mut start = Vec::new();
        (&mut content).take(PIPE_BUF).read_to_end(&mut start).map_err(Exit::ours)?;
        // Unbuffered, or the reader could leave between the last whole line and the rest.
        let stdout = io::stdout().as_fd().try_clone_to_owned();
        (stdout.and_then(|stdout| File::from(stdout).write_all(&start)))
            .map_err(|error| Exit::ours(format_args!("cannot write to stdout: {error}")))?;
    }
    output::print_from(content)
}

/// A folder cannot be printed, so without `--output` it gets a new name in the current folder.
fn keep_here(best: &Output) -> Result<PathBuf> {
    let made = tempfile::Builder::new().prefix("anywhen-result-").tempdir_in(".");
    let path =
        made.context("cannot keep the result here; use --output").map_err(Exit::ours)?.keep();
    Destination::check("output", &path, true)?
        .replace_with_copy(best.path())
        .map_err(Exit::ours)?;
    Ok(path)
}
