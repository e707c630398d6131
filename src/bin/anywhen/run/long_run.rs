//! What `--checkpoint` adds to each stage of a run. Without it, nothing.

use std::panic::resume_unwind;
use std::path::{Path, PathBuf};

use anyhow::Result;
use anywhen::command::{CommandBuilder, Output};
use anywhen::internal::Watcher;
use anywhen::{Executor, Report, Solver};
use clap::Args;
use serde::Deserialize;

use super::checkpoint::{Checkpoint, Gate};
use super::commands::Commands;
use super::settings::fall_back;
use super::setup::Setup;
use crate::logging::Messages;

#[derive(Args, Default, Deserialize)]
#[command(next_help_heading = "Long runs")]
pub struct LongRunFlags {
    /// Save the run in this folder; after a stop or a kill, the same command carries on
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,
}

pub struct LongRun {
    gate: Option<Gate>,
    folder: Option<PathBuf>,
    /// From `open` until `follow`.
    checkpoint: Option<Checkpoint>,
}

impl LongRun {
    pub fn new(mut flags: LongRunFlags, setup: &Setup) -> Result<Self> {
        for file in &setup.files {
            let mut table: LongRunFlags = file.command()?.unwrap_or_default();
            fall_back!(flags, table, checkpoint);
        }
        let gate = flags.checkpoint.is_some().then(Gate::default);
        Ok(Self { gate, folder: flags.checkpoint, checkpoint: None })
    }

    pub fn adjust(&self, builder: CommandBuilder) -> CommandBuilder {
        self.gate.iter().fold(builder, |builder, gate| gate.guard(builder))
    }

    /// Gives the executor and the commands what earlier runs have left.
    pub fn open(
        &mut self,
        executor: Executor,
        commands: &mut Commands,
        messages: Messages,
    ) -> Result<Executor> {
        let Some(folder) = &self.folder else { return Ok(executor) };
        let checkpoint =
            self.checkpoint.insert(Checkpoint::open(folder, &mut commands.by_problem)?);
        if let Some(count) = checkpoint.completed() {
            let plural = if count == 1 { "" } else { "s" };
            messages.say(&format!(
                "carrying on from {}, after {count} finished contract{plural}",
                folder.display()
            ));
        }
        Ok(checkpoint.carry_on(executor))
    }

    /// Whether a folder at `output` is a result that an earlier run wrote.
    pub fn has_written(&self, output: Option<&Path>) -> bool {
        self.checkpoint.as_ref().zip(output).is_some_and(|(saved, path)| saved.has_written(path))
    }

    /// Call this once `output` is known to be ours to replace.
    pub fn note_output(&mut self, output: Option<&Path>) {
        if let Some((checkpoint, output)) = self.checkpoint.as_mut().zip(output) {
            checkpoint.note_output(output);
        }
    }

    /// Gives each problem's solver its saved result.
    pub fn restore(&mut self, solvers: Vec<Solver<Output>>) -> Result<Vec<Solver<Output>>> {
        let Some(checkpoint) = &mut self.checkpoint else { return Ok(solvers) };
        let restore = |(problem, solver)| checkpoint.restore(problem, solver);
        solvers.into_iter().enumerate().map(restore).collect()
    }

    /// Call this as soon as the run has started, within the runtime.
    pub fn follow(&mut self, run: &Watcher<Output>) {
        if let Some((gate, checkpoint)) = self.gate.as_ref().zip(self.checkpoint.take()) {
            gate.follow(checkpoint, run.clone());
        }
    }

    /// Saves the end of the run during `deliver`, so that neither a slow disk nor a slow reader
    /// holds up the other.
    pub fn finish(
        &self,
        bests: &[Option<Output>],
        report: &Report,
        deliver: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let Some(gate) = &self.gate else { return deliver() };
        std::thread::scope(|scope| {
            let save = || gate.finish(bests, report);
            let saving = std::thread::Builder::new().spawn_scoped(scope, save);
            let delivered = deliver();
            let saved = match saving {
                Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                Err(_) => save(),
            };
            delivered.and(saved)
        })
    }
}
