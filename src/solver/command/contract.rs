//! One contract of a command: prepare its files, supervise the program, read its verdict.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::process::Signal;

use super::pattern::Pattern;
use super::process::Process;
use super::template::{self, Template};
use super::workspace::Workspace;
use super::{Output, ResultFile};
use crate::executor::{Context, Failure};
use crate::{Error, ErrorKind};

/// How often a quiet program's contract looks at the stop flag. Polling keeps signalling off the
/// path that returns the result.
const TICK: Duration = Duration::from_millis(10);
/// From SIGTERM to SIGKILL.
const TIME_TO_EXIT: Duration = Duration::from_millis(500);
/// A best result that no argument asks for is copied for the environment only up to this size.
const MAX_UNASKED_COPY: u64 = 1 << 20;

#[derive(Debug)]
pub(super) struct Program {
    pub(super) name: OsString,
    pub(super) path: PathBuf,
    pub(super) template: Template,
    /// With the sign that makes more better.
    pub(super) score: Option<(Pattern, f64)>,
    pub(super) done_if: Option<Pattern>,
    pub(super) ok_exit: Vec<i32>,
    pub(super) stdin: Option<PathBuf>,
    pub(super) grace: Duration,
    pub(super) kill_after: Option<Duration>,
    pub(super) workspace: Arc<Workspace>,
    pub(super) fault: OnceLock<Error>,
    pub(super) warned_overdue: AtomicBool,
}

/// Whose fault it is that a contract has no result.
enum Blame {
    Program(String),
    Ours(Error),
}

impl From<io::Error> for Blame {
    fn from(error: io::Error) -> Self {
        Self::Ours(Error::io("keep the solver's files in", &std::env::temp_dir(), error))
    }
}

impl Program {
    pub(super) fn run(&self, contract: &Context<Output>) -> Result<Output, Failure> {
        self.attempt(contract).map_err(|blame| match blame {
            Blame::Program(message) => Failure::new(message),
            Blame::Ours(error) => {
                if !self.workspace.is_closed() {
                    self.fault.get_or_init(|| error.clone());
                }
                Failure { is_final: true, ..Failure::new(error) }
            }
        })
    }

    fn attempt(&self, contract: &Context<Output>) -> Result<Output, Blame> {
        let lease = self.workspace.lease()?;
        let folder = &lease.folder;
        // Held to the end, because the program may be reading its file.
        let best = contract.best();
        let mut command = self.command(contract.budget(), folder, best.as_deref())?;
        let needs_stdout =
            self.template.out().is_none() || self.score.is_some() || self.done_if.is_some();
        let stdout = needs_stdout.then(|| File::create(folder.join("stdout"))).transpose()?;
        let mut process = Process::spawn(&mut command, stdout, &self.workspace)
            .map_err(|error| Blame::Ours(self.cannot_start(error)))?;

        let verdict =
            self.supervise(&mut process, contract).and_then(|exit| self.read(exit, folder));
        verdict.map_err(|blame| match (blame, process.last_words()) {
            (Blame::Program(why), Some(words)) => Blame::Program(format!("{why}; {words}")),
            (blame, _) => blame,
        })
    }

    fn command(
        &self,
        budget: Duration,
        folder: &Path,
        best: Option<&Output>,
    ) -> io::Result<Command> {
        // The program gets copies of the best result, so that it cannot spoil the original.
        let original = best.map(|best| &best.file.path);
        let provide = |name| {
            let path = folder.join(name);
            match original {
                Some(original) => fs::copy(original, &path).map(drop),
                None => File::create(&path).map(drop),
            }
            .map(|()| path)
        };
        let asked_for = self.template.bests().map(provide).collect::<io::Result<Vec<_>>>()?;
        let best_path = match (asked_for.into_iter().next(), original) {
            (Some(path), _) => path,
            (None, Some(large)) if large.metadata()?.len() > MAX_UNASKED_COPY => large.clone(),
            (None, _) => provide("best")?,
        };
        let stdin = self.stdin.as_ref().map(File::open).transpose()?;
        let mut command = Command::new(&self.path);
        command
            .arg0(&self.name)
            .args(self.template.fill(budget, folder))
            .env("ANYWHEN_BUDGET_SECS", template::secs(budget))
            .env("ANYWHEN_BUDGET_MS", template::millis(budget))
            .env("ANYWHEN_OUT", folder.join(self.template.out().unwrap_or("out")))
            .env("ANYWHEN_BEST", best_path)
            .stdin(stdin.map_or_else(Stdio::null, Stdio::from));
        Ok(command)
    }

    fn cannot_start(&self, error: io::Error) -> Error {
        let (kind, hint) = match Errno::from_io_error(&error) {
            Some(Errno::NOENT) => (ErrorKind::ProgramNotFound, "; is its #! line right?"),
            Some(Errno::NOEXEC) => (ErrorKind::ProgramNotExecutable, "; does it need a #! line?"),
            Some(Errno::ACCESS) => (ErrorKind::ProgramNotExecutable, ""),
            _ => (ErrorKind::Io, ""),
        };
        Error::new(kind, format_args!("cannot start `{}`: {error}{hint}", self.name.display()))
    }

    /// Waits for the program to exit, and makes it exit when nobody wants its result.
    fn supervise(
        &self,
        process: &mut Process<'_>,
        contract: &Context<Output>,
    ) -> Result<ExitStatus, Blame> {
        let (exit, start, budget) = (process.watch_exit()?, Instant::now(), contract.budget());
        let (mut interrupted, mut terminated) = (false, None);
        while !process.pump(&exit, TICK)? {
            let overdue = start.elapsed().saturating_sub(budget);
            if !contract.is_stopped() {
                if let Some(limit) = self.kill_after.filter(|limit| overdue > *limit) {
                    return Err(Blame::Program(format!("killed {limit:?} past its budget")));
                }
                self.warn_if_overdue(budget, overdue);
            } else if contract.is_in_grace() {
                if !std::mem::replace(&mut interrupted, true) {
                    process.signal(Signal::INT);
                }
            } else {
                let since = terminated.get_or_insert_with(|| {
                    process.signal(Signal::TERM);
                    Instant::now()
                });
                if since.elapsed() > TIME_TO_EXIT {
                    break;
                }
            }
        }
        if terminated.is_some() {
            return Err(Blame::Program("abandoned".into()));
        }
        Ok(process.finish()?)
    }

    fn warn_if_overdue(&self, budget: Duration, overdue: Duration) {
        if overdue > budget.max(Duration::from_secs(1))
            && self.kill_after.is_none()
            && !self.warned_overdue.swap(true, Ordering::Relaxed)
        {
            tracing::warn!(
                target: "anywhen",
                "a contract is {overdue:.1?} past its budget of {budget:.1?}; does the solver \
                 heed its time limit? `kill_after` (--kill-after) gives up on such contracts"
            );
        }
    }

    /// Judges a program that has exited, and moves its result out of the contract's folder.
    fn read(&self, exit: ExitStatus, folder: &Path) -> Result<Output, Blame> {
        match (exit.code(), exit.signal()) {
            (Some(code), _) if self.ok_exit.contains(&code) => {}
            (Some(code), _) => return Err(Blame::Program(format!("exit code {code}"))),
            (None, signal) => {
                return Err(Blame::Program(format!("killed by signal {}", signal.unwrap_or(0))));
            }
        }
        let last_match =
            |pattern: &Pattern| pattern.last_match(&File::open(folder.join("stdout"))?);
        let score = match &self.score {
            Some((pattern, _)) => {
                Some(pattern.score(last_match(pattern)?).map_err(Blame::Program)?)
            }
            None => None,
        };
        let is_done = self.done_if.as_ref().map(last_match).transpose()?.flatten().is_some();

        let written = folder.join(self.template.out().unwrap_or("stdout"));
        if !written.is_file() {
            return Err(Blame::Program("it did not write its {out} file".into()));
        }
        let path = self.workspace.fresh_path("result");
        let file = Arc::new(ResultFile { path, _workspace: self.workspace.clone() });
        if written.is_symlink() {
            fs::copy(written, &file.path)?;
        } else {
            fs::rename(written, &file.path)?;
        }
        Ok(Output { file, score, is_done })
    }
}
