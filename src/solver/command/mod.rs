//! Programs as solvers: anything with a time-limit flag. Unix only.
//!
//! No shell is involved. These placeholders are replaced wherever they occur in an argument, and
//! other braces are left alone:
//!
//! | Placeholder | Environment | Value |
//! |---|---|---|
//! | `{secs}` | `ANYWHEN_BUDGET_SECS` | the budget in seconds, as a plain decimal |
//! | `{ms}` | `ANYWHEN_BUDGET_MS` | whole milliseconds, at least 1 |
//! | `{whole_secs}` | | whole seconds, at least 1 |
//! | `{out}`, `{out.EXT}` | `ANYWHEN_OUT` | a fresh path for this contract's result |
//! | `{best}`, `{best.EXT}` | `ANYWHEN_BEST` | the best result so far; an empty file at first |
//!
//! These are replaced only if their setting is given, and never after a `$`:
//!
//! | Placeholder | Environment | Setting |
//! |---|---|---|
//! | `{input}`, `{input_stem}` | `ANYWHEN_INPUT` | [`input`](CommandBuilder::input) |
//! | `{with}` | `ANYWHEN_WITH`, one path a line | [`with`](CommandBuilder::with) |
//! | `{state}` | `ANYWHEN_STATE` | [`resumable`](CommandBuilder::resumable) |
//! | `{latest}` | `ANYWHEN_LATEST` | [`share_best`](CommandBuilder::share_best) |
//! | `{steps}` | `ANYWHEN_STEPS` | [`steps`](CommandBuilder::steps) |
//! | `{seed}` | `ANYWHEN_SEED` | [`seed`](CommandBuilder::seed) |
//! | `{cwd}` | `ANYWHEN_CWD` | [`own_dir`](CommandBuilder::own_dir) |
//!
//! If the arguments use `{out}`, a contract's result is the file or folder there, or else the last
//! of `{out}.1`, `{out}.2` and so on. Otherwise it is stdout, or `ANYWHEN_OUT` if stdout is empty.
//!
//! ```
//! # use {anywhen::{command::Command, CancellationToken, Executor}, std::io::read_to_string};
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let command = Command::builder("echo").args(["depth", "{ms}"]).done_if("depth").build()?;
//! let outcome = Executor::default().run_solver(command.solver(), CancellationToken::new()).await;
//! assert_eq!(read_to_string(outcome.best().unwrap().open()?)?, "depth 10\n");
//! # Ok(()) }
//! ```
//!
//! Each contract runs in a process group of its own, which is killed when the program exits. At
//! the stop the group gets SIGTERM, and SIGKILL half a second later. A descendant that leaves
//! the group is beyond a library's reach; the `anywhen` binary ends those too.

mod builder;
mod check;
mod children;
mod contract;
mod evidence;
mod explain;
mod files;
mod group;
mod invocation;
mod launcher;
mod offers;
mod output;
mod pattern;
mod process;
mod program;
mod reader;
mod scanner;
mod settings;
mod sharing;
mod signal;
#[cfg(feature = "job")]
mod stored;
mod strays;
mod supervise;
mod template;
mod terminal;
mod translation;
mod verdict;
mod workspace;

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

pub use self::builder::CommandBuilder;
#[cfg(feature = "slurm")]
pub(crate) use self::launcher::{Launch, Launcher};
pub use self::output::Output;
use self::program::{Memory, Program};
pub use self::settings::ScoreFrom;
#[doc(hidden)]
pub use self::strays::Strays;
pub(crate) use self::template::unit_of;
#[cfg(feature = "recipes")]
pub(crate) use self::translation::{Answer, Translated, Translator};
#[cfg(feature = "serve")]
pub(crate) use self::{verdict::SOLVER_SAYS, workspace::Workspace};
use crate::executor::lock;
use crate::{Error, Solver};

/// A program that is ready to be run as a solver, any number of times. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Command {
    program: Arc<Program>,
    input: Option<Arc<Path>>,
    /// Under a checkpoint, what its run starts with and keeps up to date. Otherwise each run has
    /// a memory of its own.
    memory: Option<Arc<Memory>>,
}

impl Command {
    /// Starts to describe a command. A `program` with no slash is looked for on the `PATH`.
    pub fn builder(program: impl Into<OsString>) -> CommandBuilder {
        CommandBuilder::new(program.into())
    }

    /// The same command with `path` as its `{input}`. It is as cheap as a clone, and shares
    /// [`fault`](Self::fault), [`kill`](Self::kill) and [`close`](Self::close) as one does.
    pub fn with_input(&self, path: impl AsRef<Path>) -> Self {
        let input = Some(path.as_ref().into());
        Self { program: self.program.clone(), input, memory: None }
    }

    /// The solver that runs this command once for each contract. The program inherits the
    /// [priority](crate::PoolBuilder::nice) of the pool thread that starts it.
    pub fn solver(&self) -> Solver<Output> {
        let (command, Program { settings, patterns, .. }) = (self.clone(), &*self.program);
        let mut solver = Solver::on_thread(move |contract| command.run(&contract))
            .with_unit(unit_of(settings.args.iter().chain(&settings.if_best).map(|arg| &**arg)))
            .with_grace(settings.grace)
            .with_program(self.program.kind)
            .reporting(settings.offers(), settings.bound.is_some());
        if patterns.is_scored() {
            solver = solver.scored_by(patterns.maximize.clone(), Output::exact_levels);
        }
        if settings.resumable {
            solver = solver.resuming();
        }
        if let Some(first) = settings.steps {
            solver = solver.steps(first);
        }
        if !self.program.checkers.is_empty() {
            let command = self.clone();
            solver = solver.with_check(Arc::new(move |it, cancelled| command.check(it, cancelled)));
        }
        solver = settings.check_timeout.into_iter().fold(solver, Solver::check_timeout);
        let program = self.program.clone();
        solver = solver.of_outputs(move |output| program.has_made(output));
        if let Some(start) = self.start() {
            solver = solver.start_from(start);
        }
        solver.done_if(|output| output.is_done)
    }

    /// The first failure of the latest run that no retry would cure and that was not the
    /// program's own: it could not be started, or its output could not be stored.
    pub fn fault(&self) -> Option<Error> {
        lock(&self.program.fault).clone()
    }

    /// Suspends every running contract, and any that starts, until [`resume`](Self::resume). The
    /// run's clock goes on.
    pub fn pause(&self) {
        self.program.workspace.pause();
    }

    /// Lets the suspended contracts go on.
    pub fn resume(&self) {
        self.program.workspace.resume();
    }

    /// The number of its [grace signal](CommandBuilder::grace_signal). A program inherits a signal
    /// that this process ignores or blocks, and then never sees it.
    pub fn grace_signal(&self) -> i32 {
        self.program.grace_signal.as_raw()
    }

    /// Whether any argument has the placeholder of this name, such as `input`.
    #[cfg(feature = "job")]
    pub(crate) fn mentions(&self, placeholder: &'static str) -> bool {
        self.program.template.mentions(placeholder)
    }

    /// Whether it has an argument by which it can take up a rival's result.
    #[cfg(feature = "job")]
    pub(crate) fn takes_shared_results(&self) -> bool {
        self.program.reads_latest() || self.program.template.bests().next().is_some()
    }

    /// The result of `start_from`, unless it lacks the score that it would need to be the best. The
    /// run says why one that is already rejected does not count.
    pub(crate) fn start(&self) -> Option<Output> {
        self.program.start.clone().filter(|start| {
            start.is_rejected() || self.program.patterns.check(&start.levels).is_ok()
        })
    }

    /// Kills every running contract at once, which cuts any grace period short, and lets no more
    /// start.
    pub fn kill(&self) {
        self.program.workspace.kill_all();
    }

    /// Lets no more contracts start, blocks until the running ones have ended, and removes every
    /// temporary file, results included. Call it after the last run and before the process exits.
    ///
    /// A long-lived process need not: dropping the command and its outputs does the same.
    pub fn close(&self) {
        self.program.workspace.close();
    }
}
