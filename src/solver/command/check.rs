//! Runs the programs that check a command's result.

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{self, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Command;
use super::output::Output;
use super::process::{Process, Sink, Stream};
use super::reader::add_to_tail;
use super::supervise::TICK;
use crate::error::{Error, excerpt, key};
use crate::files::{program, tree};

/// A check program that has been found.
#[derive(Debug)]
pub(super) struct Checker {
    name: OsString,
    path: PathBuf,
    args: Vec<OsString>,
}

/// The end of what a check has printed on stdout, and on stderr.
#[derive(Default)]
struct Tails([Vec<u8>; 2]);

impl Checker {
    pub(super) fn find((name, args): &(OsString, Vec<OsString>)) -> Result<Self, Error> {
        let path = program::find(name).map_err(|error| {
            let hint = if name.as_encoded_bytes().contains(&b' ') {
                ". No shell reads it, so put a command with arguments in a script"
            } else if std::path::Path::new(name).is_file()
                && !name.as_encoded_bytes().contains(&b'/')
            {
                ". For the file in this folder, put ./ before its name"
            } else {
                ""
            };
            Error::new(error.kind(), format!("{}: {error}{hint}", key("check")))
        })?;
        Ok(Self { name: name.clone(), path, args: args.clone() })
    }
}

impl Command {
    /// Says why one of the check programs does not pass `result`.
    pub(super) fn check(&self, result: &Output, is_cancelled: &AtomicBool) -> Result<(), String> {
        if let Some(finding) = result.stored.finding.get() {
            return finding.clone();
        }
        let finding = self.program.checkers.iter().try_for_each(|checker| {
            self.run_checker(checker, result, is_cancelled).unwrap_or_else(|error| {
                Err(format!("cannot run the check `{}`: {error}", checker.name.display()))
            })
        });
        // A start is shared by every input, and a check that was cancelled has found nothing.
        let is_start = self.program.start.as_ref().is_some_and(|it| it.path() == result.path());
        let holds_again = !is_start || finding.is_err();
        if holds_again && !is_cancelled.load(Relaxed) {
            let _ = result.stored.finding.set(finding.clone());
        }
        finding
    }

    fn run_checker(
        &self,
        checker: &Checker,
        result: &Output,
        is_cancelled: &AtomicBool,
    ) -> io::Result<Result<(), String>> {
        let lease = self.program.workspace.lease()?;
        // The check gets a copy, so that it cannot spoil the result.
        let copy = lease.folder.join(self.program.template.out().unwrap_or("out"));
        tree::copy(result.path(), &copy)?;
        let (input, with) = (self.input_argument()?, self.with_arguments()?);

        let mut words = self.program.settings.limiting_words();
        words.push(checker.path.clone().into());
        let mut command = process::Command::new(&words[0]);
        command.args(&words[1..]).args(&checker.args).arg(&copy).args(&input).stdin(Stdio::null());
        // The watchdog knows our programs by this variable.
        command.env("ANYWHEN_OUT", &copy);
        command.envs((!with.is_empty()).then(|| ("ANYWHEN_WITH", with.join("\n".as_ref()))));
        command.envs(result.levels.first().map(|_| ("ANYWHEN_SCORE", result.levels.join(" "))));
        let mut process = Process::spawn(command, false, &self.program.workspace)?;
        let mut tails = Tails::default();
        while !process.has_exited() && !is_cancelled.load(Relaxed) {
            process.wait(None, TICK)?;
            process.pump(&mut tails)?;
        }
        process.drain(&mut tails)?;
        let exit = process.reap()?;
        let ending = match (exit.code(), exit.signal()) {
            (Some(0), _) => return Ok(Ok(())),
            (Some(code), _) => format!("exited with {code}"),
            (None, signal) => format!("crashed, with signal {}", signal.unwrap_or_default()),
        };
        let words = tails.last_line().map(|line| format!(": {line}")).unwrap_or_default();
        Ok(Err(format!("the check `{}` {ending}{words}", checker.name.display())))
    }
}

impl Tails {
    /// Of stderr, or if that has none, of stdout.
    fn last_line(&self) -> Option<String> {
        let last = |tail| Some(excerpt(String::from_utf8_lossy(tail).trim().lines().next_back()?));
        self.0.iter().rev().find_map(|tail| last(tail))
    }
}

impl Sink for Tails {
    fn take(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        add_to_tail(&mut self.0[usize::from(stream == Stream::Stderr)], bytes);
        Ok(())
    }
}
