//! `--checkpoint`: a folder from which the same command carries on.

mod format;
mod identity;
mod open;
mod saver;
mod store;
mod tree;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use anywhen::Watcher;
use anywhen::command::{Command, CommandBuilder, Output};
use anywhen::internal::block_on;
use anywhen::{ContractStatus, Executor, Report, Solver};

use self::format::Entry;
use self::identity::Identity;
use self::saver::Saver;
use self::store::Store;
use crate::exit::Exit;

/// The rest between saves that no contract is waiting for, so that offers cannot keep a disk busy.
const REST: Duration = Duration::from_millis(100);

/// Holds each contract back until those that have ended are saved, so that a kill can cost only
/// the running ones. It exists before the commands, and so before the checkpoint.
#[derive(Clone, Default)]
pub struct Gate(Arc<OnceLock<Mutex<Option<Following>>>>);

struct Following {
    saver: Saver,
    run: Watcher<Output>,
}

/// A checkpoint that is locked and checked, before its run starts.
pub struct Checkpoint {
    store: Store,
    identity: Identity,
    commands: Vec<Vec<Command>>,
    /// Where the workspace has the saved results.
    restored: HashMap<usize, PathBuf>,
}

impl Checkpoint {
    /// Also gives each of the commands, which go by problem and then by rival, its saved state.
    pub fn open(folder: &Path, commands: &mut [Vec<Command>]) -> Result<Self> {
        let identity = Identity::of(commands)?;
        let store = open::open(folder, &identity)
            .with_context(|| format!("cannot use --checkpoint {}", folder.display()))?;
        for (problem, rivals) in commands.iter_mut().enumerate() {
            for (rival, command) in rivals.iter_mut().enumerate() {
                if let Some(state) = store.contents().states.get(&(problem, rival)) {
                    *command =
                        command.with_state(&store.path(&state.stored)).map_err(Exit::ours)?;
                }
            }
        }
        Ok(Self { store, identity, commands: commands.to_vec(), restored: HashMap::new() })
    }

    /// Whether a folder at `output` is a result that an earlier run wrote.
    pub fn has_written(&self, output: &Path) -> bool {
        let contents = self.store.contents();
        let is_folder = |result: &format::SavedResult| self.store.path(&result.stored).is_dir();
        contents.output == absolute(output) && contents.results.values().any(is_folder)
    }

    pub fn note_output(&mut self, output: &Path) {
        let output =
            absolute(output).filter(|path| Some(path) != self.store.contents().output.as_ref());
        // A disk that refuses this refuses the first result too, which is reported.
        let _ = output.map(|path| self.store.commit(vec![Entry::Output(path)]));
    }

    /// How many contracts earlier runs have completed, if they have left anything.
    pub fn completed(&self) -> Option<usize> {
        let contents = self.store.contents();
        let completed =
            contents.contracts.values().filter(|it| it.status == ContractStatus::Completed);
        contents.is_used().then(|| completed.count())
    }

    pub fn carry_on(&self, executor: Executor) -> Executor {
        executor.carrying_on(self.store.contents().contracts.values().cloned().collect())
    }

    /// Gives a problem's solver its saved result.
    pub fn restore(&mut self, problem: usize, solver: Solver<Output>) -> Result<Solver<Output>> {
        let contents = self.store.contents();
        let Some(saved) = contents.results.get(&problem) else { return Ok(solver) };
        let command =
            self.commands[problem].get(saved.rival).context("the checkpoint is damaged")?;
        let path = self.store.path(&saved.stored);
        let output = command.load(&path, &saved.levels, saved.done).map_err(Exit::ours)?;
        self.restored.insert(problem, output.path().to_owned());
        Ok(solver.starting_from(output, saved.contract))
    }
}

fn absolute(path: &Path) -> Option<String> {
    std::path::absolute(path).ok().map(|path| identity::text(path.as_os_str()))
}

impl Gate {
    pub fn guard(&self, builder: CommandBuilder) -> CommandBuilder {
        let gate = self.clone();
        builder.before_contract(Arc::new(move || gate.catch_up()))
    }

    /// Starts to save `run`. Its contracts wait for this call.
    pub fn follow(&self, checkpoint: Checkpoint, mut run: Watcher<Output>) {
        let Checkpoint { store, identity, commands, restored } = checkpoint;
        let saver = Saver::new(store, identity, commands, restored);
        self.0.get_or_init(|| Mutex::new(Some(Following { saver, run: run.clone() })));
        let gate = self.clone();
        let save_changes = move || {
            while let Some(Some(_)) = block_on(run.next_change(), None) {
                gate.catch_up();
                std::thread::sleep(REST);
            }
        };
        if let Err(error) = std::thread::Builder::new().spawn(save_changes) {
            tracing::warn!(%error, "the checkpoint is saved only as a contract starts");
        }
    }

    /// Saves how the run ended, and unlocks the checkpoint.
    pub fn finish(&self, bests: &[Option<Output>], report: &Report) -> Result<()> {
        let Some(Following { mut saver, .. }) = self.following().take() else { return Ok(()) };
        saver.finish(bests, report).map_err(|error| {
            Exit::ours(format_args!("cannot save the checkpoint, which stays as it was: {error}"))
        })
    }

    fn catch_up(&self) {
        if let Some(Following { saver, run }) = &mut *self.following() {
            saver.catch_up(run);
        }
    }

    fn following(&self) -> MutexGuard<'_, Option<Following>> {
        self.0.wait().lock().unwrap_or_else(PoisonError::into_inner)
    }
}
