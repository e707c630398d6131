//! From errors to exit statuses. An error that is not marked otherwise is one of usage.

use std::fmt;
use std::process::ExitCode;

use anyhow::Result;
use anywhen::ErrorKind;

use crate::logging::Messages;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    EveryContractFailed = 1,
    Usage = 2,
    Unsolvable = 3,
    // These four mean what they do for GNU `timeout`.
    NoResultYet = 124,
    OurFailure = 125,
    NotExecutable = 126,
    NotFound = 127,
}

/// An error with an exit status of its own.
#[derive(Debug)]
pub struct Exit {
    status: Status,
    why: String,
}

impl Exit {
    pub fn with(status: Status, why: impl fmt::Display) -> anyhow::Error {
        Self { status, why: format!("{why:#}") }.into()
    }

    pub fn ours(cause: impl fmt::Display) -> anyhow::Error {
        Self::with(Status::OurFailure, cause)
    }

    /// For a job's or an output's error, where an I/O failure is ours and not a bad path of the user's.
    pub fn of_library(error: anywhen::Error) -> anyhow::Error {
        if error.kind() == ErrorKind::Io { Self::ours(error) } else { error.into() }
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.why)
    }
}

impl std::error::Error for Exit {}

pub fn finish(result: Result<()>, messages: Messages) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    messages.error(&describe(&error));
    let status = match (error.downcast_ref(), error.downcast_ref().map(anywhen::Error::kind)) {
        (Some(Exit { status, .. }), _) => *status,
        (None, Some(ErrorKind::ProgramNotExecutable)) => Status::NotExecutable,
        (None, Some(ErrorKind::ProgramNotFound)) => Status::NotFound,
        (None, _) => Status::Usage,
    };
    ExitCode::from(status as u8)
}

/// The error and its causes, as far as the library's own error, whose message includes its cause.
fn describe(error: &anyhow::Error) -> String {
    let library = error.chain().position(|cause| cause.is::<anywhen::Error>());
    let causes = error.chain().take(library.map_or(usize::MAX, |at| at + 1));
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
