use std::ffi::{OsStr, OsString};
use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::Command;
use super::contract::Program;
use super::pattern::Pattern;
use super::template::Template;
use super::workspace::Workspace;
use crate::error::{self, Error, ErrorKind, within};

const MAX_STDIN_BYTES: u64 = 1 << 30;

/// The settings of a [`Command`], checked by [`build`](Self::build).
///
/// Patterns are in the syntax of the `regex` crate, with `^` and `$` matching at each line. They
/// are matched against stdout, which may be of any size; a match may be up to 64 KB long.
#[must_use = "call `build` to get a command"]
pub struct CommandBuilder {
    program: OsString,
    args: Vec<OsString>,
    /// The setting's name, the pattern, and the sign that makes more better.
    score: Option<(&'static str, String, f64)>,
    done_if: Option<String>,
    ok_exit: Vec<i32>,
    stdin: Option<Box<dyn Read + Send>>,
    grace: Duration,
    kill_after: Option<Duration>,
}

impl CommandBuilder {
    pub(super) fn new(program: OsString) -> Self {
        Self {
            program,
            args: Vec::new(),
            score: None,
            done_if: None,
            ok_exit: vec![0],
            stdin: None,
            grace: Duration::ZERO,
            kill_after: None,
        }
    }

    /// Adds arguments, which may hold [placeholders](super).
    pub fn args(mut self, args: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.args.extend(args.into_iter().map(Into::into));
        self
    }

    /// Keeps the result with the lowest score: group 1 of the pattern's last match. A contract
    /// with no match, or whose match is not a number, has failed.
    pub fn minimize(self, pattern: impl Into<String>) -> Self {
        Self { score: Some(("minimize", pattern.into(), -1.0)), ..self }
    }

    /// Like [`minimize`](Self::minimize), for the highest score.
    pub fn maximize(self, pattern: impl Into<String>) -> Self {
        Self { score: Some(("maximize", pattern.into(), 1.0)), ..self }
    }

    /// Ends the run as done once a successful contract's stdout matches.
    pub fn done_if(self, pattern: impl Into<String>) -> Self {
        Self { done_if: Some(pattern.into()), ..self }
    }

    /// The exit codes that count as success. Default: 0 alone.
    pub fn ok_exit(self, codes: impl IntoIterator<Item = i32>) -> Self {
        Self { ok_exit: codes.into_iter().collect(), ..self }
    }

    /// Input of up to 1 GB, which `build` reads once and every contract gets afresh. Default:
    /// none.
    pub fn stdin(self, input: impl Read + Send + 'static) -> Self {
        Self { stdin: Some(Box::new(input)), ..self }
    }

    /// At an interruption or a deadline, sends SIGINT to the running contracts and waits up to
    /// this long for their results. One that comes wins only by its score or for want of any
    /// other, and never counts towards the ratio. Default: zero.
    pub fn grace(self, grace: Duration) -> Self {
        Self { grace, ..self }
    }

    /// Kills and fails a contract that is this far past its budget. Default: only warn.
    pub fn kill_after(self, overdue: Duration) -> Self {
        Self { kill_after: Some(overdue), ..self }
    }

    /// Checks the settings, finds the program, and makes a temporary folder for its results.
    ///
    /// # Errors
    /// If a setting is invalid, the program is missing or not executable, or the folder cannot be
    /// made. [`Error::kind`] tells which.
    pub fn build(self) -> Result<Command, Error> {
        let score = self.score.map(|(key, text, sign)| Ok((Pattern::for_score(key, &text)?, sign)));
        let score = score.transpose()?;
        let done_if = self.done_if.map(|text| Pattern::new("done_if", &text)).transpose()?;
        if self.ok_exit.is_empty() {
            return Err(Error::setting("ok_exit", "is empty, but needs a code such as 0"));
        }
        self.ok_exit.iter().try_for_each(|&code| within("ok_exit", code, 0..=255).map(drop))?;
        for (key, time) in [("grace", Some(self.grace)), ("kill_after", self.kill_after)] {
            time.filter(|time| !time.is_zero())
                .map(|time| error::duration(key, time))
                .transpose()?;
        }
        let template = Template::new(&self.args)?;
        let path = find(&self.program)?;
        if !template.mentions_budget() {
            tracing::warn!(
                target: "anywhen",
                "no argument has {{secs}}, {{ms}} or {{whole_secs}}, so the budget reaches the \
                 solver only through the environment: ANYWHEN_BUDGET_SECS and ANYWHEN_BUDGET_MS"
            );
        }
        let workspace = Arc::new(Workspace::new()?);
        let stdin =
            self.stdin.map(|input| store(input, workspace.fresh_path("stdin"))).transpose()?;
        Ok(Command(Arc::new(Program {
            name: self.program,
            path,
            template,
            score,
            done_if,
            ok_exit: self.ok_exit,
            stdin,
            grace: self.grace,
            kill_after: self.kill_after,
            workspace,
            fault: Default::default(),
            warned_overdue: Default::default(),
        })))
    }
}

fn store(input: Box<dyn Read + Send>, path: PathBuf) -> Result<PathBuf, Error> {
    let stored = File::create(&path)
        .and_then(|mut file| io::copy(&mut input.take(MAX_STDIN_BYTES + 1), &mut file))
        .map_err(|error| Error::io("copy the solver's input to", &path, error))?;
    if stored > MAX_STDIN_BYTES {
        return Err(Error::setting(
            "stdin",
            "is over the limit of 1 GB; pass a path as an argument",
        ));
    }
    Ok(path)
}

/// Resolves the program as a shell would, so that a wrong name fails once and at once.
fn find(program: &OsStr) -> Result<PathBuf, Error> {
    let candidates: Vec<PathBuf> = if program.as_bytes().contains(&b'/') {
        vec![program.into()]
    } else {
        let path = std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
        let within = |folder: PathBuf| Path::new(".").join(folder).join(program);
        std::env::split_paths(&path).map(within).filter(|path| path.is_file()).collect()
    };
    let is_executable = |path: &&PathBuf| {
        path.is_file() && rustix::fs::access(*path, rustix::fs::Access::EXEC_OK).is_ok()
    };
    if let Some(path) = candidates.iter().find(is_executable) {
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

impl fmt::Debug for CommandBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("CommandBuilder");
        fields.field("program", &self.program).field("args", &self.args).finish_non_exhaustive()
    }
}
