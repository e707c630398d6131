//! From errors to exit statuses. An error that is not marked otherwise is one of usage.

use std::fmt;
use std::process::ExitCode;

use anyhow::Result;
use anywhen::ErrorKind;

use crate::logging::Messages;

const USAGE: u8 = 2;

/// An error with an exit status of its own.
#[derive(Debug)]
pub enum Exit {
    EveryContractFailed(String),
    NoResultYet(String),
    OurFailure(String),
}

impl Exit {
    pub fn ours(cause: impl fmt::Display) -> anyhow::Error {
        Self::OurFailure(format!("{cause:#}")).into()
    }

    /// For a command's error, where an I/O failure is ours and not a bad path of the user's.
    pub fn of_command(error: anywhen::Error) -> anyhow::Error {
        if error.kind() == ErrorKind::Io { Self::ours(error) } else { error.into() }
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::EveryContractFailed(why) | Self::NoResultYet(why) | Self::OurFailure(why)) =
            self;
        f.write_str(why)
    }
}

impl std::error::Error for Exit {}

pub fn finish(result: Result<()>, messages: Messages) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    messages.error(&format!("{error:#}"));
    let kind = error.downcast_ref().map(anywhen::Error::kind);
    ExitCode::from(match (error.downcast_ref(), kind) {
        (Some(Exit::EveryContractFailed(_)), _) => 1,
        (Some(Exit::NoResultYet(_)), _) => 124,
        (Some(Exit::OurFailure(_)), _) => 125,
        (None, Some(ErrorKind::ProgramNotExecutable)) => 126,
        (None, Some(ErrorKind::ProgramNotFound)) => 127,
        (None, _) => USAGE,
    })
}
