//! What `--checkpoint` and `--slurm` add to each stage of a run. Without them, nothing.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use anywhen::checkpoint::Checkpoint;
use anywhen::command::{CommandBuilder, Output};
use anywhen::slurm::Allocation;
use anywhen::{CancellationToken, Executor};
use clap::Args;
use serde::Deserialize;

use super::commands::Commands;
use super::settings::fall_back;
use super::setup::Setup;
use crate::exit::Exit;
use crate::logging::Messages;

#[derive(Args, Default, Deserialize)]
#[command(next_help_heading = "Long runs")]
pub struct LongRunFlags {
    /// Save the run in this folder; after a stop or a kill, the same command carries on
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,
    /// Run each contract as a step of the current Slurm job, with a lane for each of its tasks
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_name = "BOOL", hide_possible_values = true)]
    slurm: Option<bool>,
    /// With --slurm: a folder that every node sees, for the contracts' files [default: .]
    #[arg(long, value_name = "DIR")]
    shared_dir: Option<PathBuf>,
}

/// Drop it once the commands are closed, which ends any step that is left.
pub struct LongRun {
    job: Option<Allocation>,
    folder: Option<PathBuf>,
    pub checkpoint: Option<Checkpoint<Output>>,
}

impl LongRun {
    /// Completes `setup` with what the Slurm job implies.
    pub fn new(mut flags: LongRunFlags, setup: &mut Setup) -> Result<Self> {
        let has_shared_flag = flags.shared_dir.is_some();
        for file in &setup.files {
            let mut table: LongRunFlags = file.command()?.unwrap_or_default();
            fall_back!(flags, table, checkpoint, slurm, shared_dir);
        }
        let is_in_slurm = flags.slurm == Some(true);
        ensure!(is_in_slurm || !has_shared_flag, "--shared-dir applies only with --slurm");
        let job = is_in_slurm
            .then(|| Allocation::find(flags.shared_dir.unwrap_or(".".into())))
            .transpose()
            .map_err(Exit::of_command)?;
        if let Some(job) = &job {
            let forms = setup.rivals.iter().flat_map(|rival| &rival.forms);
            let grace = forms.filter_map(|form| Some(form.grace?.0)).max();
            if !setup.config.has("lanes") {
                setup.config.set("lanes", job.tasks().min(1024).to_string())?;
            }
            if !setup.config.has("deadline")
                && let Some(left) = job.deadline(grace.unwrap_or_default())?
            {
                setup.config.set("deadline", format!("{}ms", left.as_millis()))?;
            }
        }
        Ok(Self { job, folder: flags.checkpoint, checkpoint: None })
    }

    pub fn adjust(&self, builder: CommandBuilder) -> CommandBuilder {
        self.job.iter().fold(builder, |builder, job| job.place(builder))
    }

    /// Gives the executor and the commands what earlier runs have left.
    pub fn open(
        &mut self,
        executor: Executor,
        commands: &mut Commands,
        messages: Messages,
    ) -> Result<Executor> {
        let lanes = executor.schedule().lanes();
        if let Some(tasks) = self.job.as_ref().map(Allocation::tasks) {
            ensure!(
                lanes <= tasks,
                "`lanes` is {lanes}, but the Slurm job has room for {tasks}; leave it out, or raise --ntasks"
            );
        }
        let Some(folder) = &self.folder else { return Ok(executor) };
        let checkpoint = self.checkpoint.insert(
            Checkpoint::of_programs(folder, &mut commands.by_problem).map_err(Exit::of_command)?,
        );
        if let Some(count) = checkpoint.completed() {
            let plural = if count == 1 { "" } else { "s" };
            messages.say(&format!(
                "carrying on from {}, after {count} finished contract{plural}",
                folder.display()
            ));
        }
        Ok(executor)
    }

    /// Whether a folder at `output` is a result that an earlier run wrote.
    pub fn has_written(&self, output: Option<&Path>) -> bool {
        self.checkpoint
            .as_ref()
            .zip(output)
            .is_some_and(|(saved, path)| saved.has_written_folder(path))
    }

    /// Call this once `output` is known to be ours to replace.
    pub fn note_output(&mut self, output: Option<&Path>) {
        if let Some((checkpoint, output)) = self.checkpoint.as_mut().zip(output) {
            checkpoint.note_output(output);
        }
    }

    pub fn interrupts(&self, token: &CancellationToken) {
        self.job.iter().for_each(|job| job.interrupts(token));
    }
}
