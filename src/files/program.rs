//! Searching `PATH`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::{Error, ErrorKind};

/// Resolves the program as a shell would, so that a wrong name fails once and at once.
pub(crate) fn find(program: &OsStr) -> Result<PathBuf, Error> {
    let candidates: Vec<PathBuf> = if program.as_encoded_bytes().contains(&b'/') {
        vec![program.into()]
    } else {
        let path = std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
        let within = |folder: PathBuf| Path::new(".").join(folder).join(program);
        std::env::split_paths(&path).map(within).filter(|path| path.is_file()).collect()
    };
    if let Some(path) = candidates.iter().find(|path| is_executable(path)) {
        return Ok(path.clone());
    }
    let name = program.display();
    Err(if candidates.iter().any(|path| path.exists()) {
        let message = format!("`{name}` is not an executable file; does it need `chmod +x`?");
        Error::new(ErrorKind::ProgramNotExecutable, message)
    } else {
        let message = format!("`{name}` was not found; install it, or give its path");
        Error::new(ErrorKind::ProgramNotFound, message)
    })
}

fn is_executable(path: &Path) -> bool {
    #[cfg(unix)]
    if rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_err() {
        return false;
    }
    path.is_file()
}
