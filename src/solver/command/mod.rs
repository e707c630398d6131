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
//! A contract's result is its `{out}` file if the arguments use one, and otherwise its stdout.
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
mod contract;
mod pattern;
mod process;
mod template;
mod workspace;

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

pub use self::builder::CommandBuilder;
use self::contract::Program;
use self::workspace::Workspace;
use super::{Solver, blocking};
use crate::Error;

/// A program that is ready to be run as a solver, any number of times. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Command(Arc<Program>);

/// A command's result: a temporary file, which is removed when the last clone is dropped.
#[derive(Clone, Debug)]
pub struct Output {
    file: Arc<ResultFile>,
    score: Option<f64>,
    is_done: bool,
}

#[derive(Debug)]
struct ResultFile {
    path: PathBuf,
    _workspace: Arc<Workspace>,
}

impl Command {
    /// Starts to describe a command. A `program` with no slash is looked for on the `PATH`.
    pub fn builder(program: impl Into<OsString>) -> CommandBuilder {
        CommandBuilder::new(program.into())
    }

    /// The solver that runs this command once for each contract. The program inherits the
    /// [priority](crate::PoolBuilder::nice) of the pool thread that starts it.
    pub fn solver(&self) -> Solver<Output> {
        let program = self.0.clone();
        let mut solver = Solver::new(blocking::launch(move |contract| program.run(&contract)));
        solver.0.unit = self.0.template.unit();
        solver.0.grace = self.0.grace;
        if let Some((_, sign)) = self.0.score {
            solver = solver.scored(|output| output.score.unwrap_or(f64::NAN), sign);
        }
        solver.done_if(|output| output.is_done)
    }

    /// The first failure that was not the program's own: it could not be started, or its output
    /// could not be stored. Such a failure ends the run.
    pub fn fault(&self) -> Option<Error> {
        self.0.fault.get().cloned()
    }

    /// Kills every running contract at once, which cuts any grace period short, and lets no more
    /// start.
    pub fn kill(&self) {
        self.0.workspace.kill_all();
    }

    /// Lets no more contracts start, blocks until the running ones have ended, and removes every
    /// temporary file, results included. Call it after the last run and before the process exits.
    ///
    /// A long-lived process need not: dropping the command and its outputs does the same.
    pub fn close(&self) {
        self.0.workspace.close();
    }
}

impl Output {
    /// Opens the result, byte for byte as the program wrote it.
    ///
    /// # Errors
    /// If the file cannot be opened, as after [`Command::close`].
    pub fn open(&self) -> io::Result<File> {
        File::open(&self.file.path)
    }

    /// The score that the program printed, if the command has one.
    pub fn score(&self) -> Option<f64> {
        self.score
    }
}

impl Drop for ResultFile {
    fn drop(&mut self) {
        // Whatever is left goes with the workspace.
        let _ = std::fs::remove_file(&self.path);
    }
}
