//! One contract of a command, from its preparation to what it leaves behind.

use std::io;
use std::time::Duration;

use rustix::io::Errno;

use super::invocation::Paths;
use super::launcher::Launch;
use super::offers::Offers;
use super::output::{Output, Stored};
use super::process::Process;
use super::program::{Memory, Program};
use super::reader::Reader;
use super::sharing::{FIRST_SILENCE, Sharing};
use super::translation::Translation;
use super::{Command, files};
use crate::executor::lock;
use crate::run::Failure;
use crate::{Context, Error, ErrorKind};

/// A contract whose program has started.
pub(super) struct Attempt<'a> {
    pub(super) program: &'a Program,
    pub(super) contract: &'a Context<Output>,
    pub(super) translation: Option<Translation<'a>>,
    pub(super) launch: &'a Launch,
    pub(super) paths: &'a Paths,
    pub(super) process: Process<'a>,
    pub(super) reader: Reader<'a>,
    pub(super) sharing: Sharing,
}

/// Why a contract has no result.
pub(super) enum NoResult {
    /// It worked as it should, and found nothing.
    Empty,
    /// Its translator has found its result wrong.
    Rejected(String),
    /// Another try, or a longer one, may succeed.
    Program(String),
    /// No other try will.
    Fatal(String),
    Unsolvable(String),
    Unbounded,
    /// We ended it, to start it again from a better result.
    Behind,
    /// We ended it.
    Killed(String),
    Launcher(Failure),
    Files(io::Error),
    /// The program cannot be run.
    Fault(Error),
}

impl From<io::Error> for NoResult {
    fn from(error: io::Error) -> Self {
        Self::Files(error)
    }
}

impl Command {
    pub(super) fn run(&self, contract: &Context<Output>) -> Result<Output, Failure> {
        let program = &self.program;
        if contract.index() == 0 {
            *lock(&program.fault) = None;
        }
        let fault = |error: Error| {
            if !program.workspace.is_closed() {
                lock(&program.fault).get_or_insert_with(|| error.clone());
            }
            Failure::fatal(error)
        };
        let mut silence = FIRST_SILENCE;
        let mut result = self.attempt(contract, contract.budget(), silence);
        while let Err(NoResult::Behind) = result {
            silence *= 2;
            result = self.attempt(contract, contract.remaining(), silence);
        }
        result.map_err(|cause| match cause {
            NoResult::Program(why) | NoResult::Killed(why) => Failure::new(why),
            NoResult::Empty | NoResult::Behind => Failure::empty(),
            NoResult::Unbounded => Failure::unbounded(),
            NoResult::Rejected(why) => Failure::rejected(why),
            NoResult::Fatal(why) => Failure::fatal(why),
            NoResult::Unsolvable(why) => Failure::unsolvable(why),
            NoResult::Launcher(failure) => failure,
            NoResult::Files(error) if is_passing(&error) => {
                Failure::new(program.workspace.error(error))
            }
            NoResult::Files(error) => fault(program.workspace.error(error)),
            NoResult::Fault(error) => fault(error),
        })
    }

    /// `silence` is how long the program may be behind and silent, if it can be started again.
    fn attempt(
        &self,
        contract: &Context<Output>,
        budget: Duration,
        silence: Duration,
    ) -> Result<Output, NoResult> {
        let (program, settings) = (&*self.program, &self.program.settings);
        contract.local_or(|| self.memory.clone().unwrap_or_default());
        let lease = program.workspace.lease()?;
        let launch = &Launch {
            index: contract.index(),
            lane: contract.lane(),
            budget,
            folder: lease.folder.clone(),
            // With result files, it is the scores and bounds that must not be held back.
            is_streaming: settings.offers() || (settings.bound.is_some() && program.writes_file()),
        };
        let (translation, best) = (self.translation(), program.best(contract));
        let (command, paths) = self.prepare(contract, launch, best.as_ref())?;
        let sharing = Sharing::new(best, silence);
        let reader =
            Reader::new(program, &paths, Offers::new(program, translation, contract.has_check()))?;
        if contract.is_stopped() {
            return Err(NoResult::Killed("abandoned".into()));
        }
        let wants_terminal = launch.is_streaming && settings.launcher.is_none();
        let process = Process::spawn(command, wants_terminal, &program.workspace)
            .map_err(|error| program.cannot_start(error))?;

        let result = Attempt {
            program,
            contract,
            translation,
            launch,
            paths: &paths,
            process,
            reader,
            sharing,
        }
        .run();
        if settings.resumable && matches!(result, Ok(_) | Err(NoResult::Empty)) {
            self.keep_state(contract, &paths)?;
        }
        let result = result?;
        program.remember(contract, &result);
        Ok(result)
    }

    fn keep_state(&self, contract: &Context<Output>, paths: &Paths) -> Result<(), NoResult> {
        if !paths.state.exists() {
            return Err(NoResult::Program("it removed its {state} folder".into()));
        }
        let stored = Stored::new(&self.program.workspace, |kept| files::take(&paths.state, kept))?;
        // Removing a large folder should not hold up one who asks for the latest.
        let _earlier = lock(&contract.local::<Memory>().state).replace(stored);
        Ok(())
    }
}

impl Attempt<'_> {
    fn run(mut self) -> Result<Output, NoResult> {
        let verdict = self.supervise().and_then(|ending| self.judge(&ending));
        let _ = self.process.reap();
        let words = self.reader.last_words();
        let launcher = self.program.settings.launcher.as_ref();
        let failure = launcher.and_then(|it| it.ended(self.launch, words.as_deref().unwrap_or("")));
        let quote = |why: String| words.iter().fold(why, |why, words| format!("{why}\n{words}"));
        match (verdict, failure) {
            (Err(NoResult::Killed(why)), _) => Err(NoResult::Killed(quote(why))),
            (Err(NoResult::Behind), _) => Err(NoResult::Behind),
            (_, Some(failure)) => Err(NoResult::Launcher(failure)),
            (Err(NoResult::Program(why)), _) => Err(NoResult::Program(quote(why))),
            (Err(NoResult::Fatal(why)), _) => Err(NoResult::Fatal(quote(why))),
            (verdict, None) => verdict,
        }
    }
}

impl Program {
    fn cannot_start(&self, error: io::Error) -> NoResult {
        let (kind, hint) = match Errno::from_io_error(&error) {
            Some(Errno::NOENT) => (ErrorKind::ProgramNotFound, "; is its #! line right?"),
            Some(Errno::NOEXEC) => (ErrorKind::ProgramNotExecutable, "; does it need a #! line?"),
            Some(Errno::ACCESS) => (ErrorKind::ProgramNotExecutable, ""),
            _ => (ErrorKind::Io, ""),
        };
        let why = format!("cannot start `{}`: {error}{hint}", self.settings.program.display());
        if is_passing(&error) {
            NoResult::Program(why)
        } else {
            NoResult::Fault(Error::new(kind, why))
        }
    }
}

/// Whether the system is short of something that others may soon give back, or the program's
/// file is still being written.
fn is_passing(error: &io::Error) -> bool {
    let passing = [Errno::AGAIN, Errno::MFILE, Errno::NFILE, Errno::NOMEM, Errno::TXTBSY];
    Errno::from_io_error(error).is_some_and(|errno| passing.contains(&errno))
}
