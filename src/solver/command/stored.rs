//! What a checkpoint saves of a command, and gives back to it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::Command;
use super::output::{Output, State, Stored};
use super::program::Memory;
use crate::executor::lock;
use crate::files::tree;
use crate::{Context, Error};

/// What a checkpoint gives to a command on one input, and reads from it.
#[derive(Clone, Debug, Default)]
pub(super) struct Saved {
    /// What each run starts with, if not an empty folder.
    pub(super) first_state: Option<Arc<Stored>>,
    first_best: Option<Output>,
    /// The latest run's.
    memory: Arc<Mutex<Arc<Memory>>>,
}

/// All that decides what a command's results mean.
#[doc(hidden)]
#[derive(Debug)]
pub struct Identity {
    /// The program and its arguments, with their placeholders.
    pub argv: Vec<OsString>,
    /// The settings that were given, by key.
    pub settings: Vec<(&'static str, String)>,
    /// Our copy of it.
    pub stdin: Option<PathBuf>,
    pub input: Option<PathBuf>,
}

#[doc(hidden)]
impl Command {
    /// A copy of a result that was saved with its [`Output::printed_levels`].
    pub fn load(&self, path: &Path, levels: &[String], is_done: bool) -> Result<Output, Error> {
        let misfit = |why| Error::invalid(format_args!("cannot use {}: {why}", path.display()));
        self.program.patterns.check(levels).map_err(misfit)?;
        Ok(Output { stored: self.copy_in(path)?, levels: levels.to_vec(), is_done })
    }

    /// The same command, whose runs start with a copy of `folder` as their `{state}`.
    pub fn with_state(&self, folder: &Path) -> Result<Self, Error> {
        let first_state = Some(self.copy_in(folder)?);
        let saved = Saved { first_state, memory: Arc::default(), ..self.saved.clone() };
        Ok(Self { saved, ..self.clone() })
    }

    /// The same command, whose runs take a [loaded](Self::load) result as the best of its own.
    pub fn with_best(&self, best: Output) -> Self {
        let saved = Saved { first_best: Some(best), memory: Arc::default(), ..self.saved.clone() };
        Self { saved, ..self.clone() }
    }

    /// The state that the latest successful contract left. It is set before that contract ends.
    pub fn saved_state(&self) -> Option<State> {
        lock(&lock(&self.saved.memory).state).clone()
    }

    /// The best of this command's own results, if it has a score. A rival may have a better one.
    pub fn saved_best(&self) -> Option<Output> {
        lock(&lock(&self.saved.memory).own_best).clone()
    }

    /// Whether `result` scores at least as well as `other`. With no score it always does.
    pub fn is_no_worse(&self, result: &Output, other: &Output) -> bool {
        self.program.patterns.is_no_worse(&result.levels, &other.levels)
    }

    pub fn identity(&self) -> Identity {
        let given = &self.program.settings;
        let levels = given.levels.iter().map(|(pattern, maximize)| {
            (if *maximize { "maximize" } else { "minimize" }, Some(pattern.clone()))
        });
        let text = |words: &OsString| words.to_string_lossy().into_owned();
        let switch = |is_on: bool| is_on.then(|| "true".to_owned());
        let others = [
            ("score_from", given.score_from.map(|place| format!("{place:?}").to_lowercase())),
            ("done_if", given.done_if.clone()),
            ("unsolvable_if", given.unsolvable_if.clone()),
            ("error_if", given.error_if.clone()),
            ("ok_exit", given.ok_exit.as_ref().map(|codes| format!("{codes:?}"))),
            ("offer_on", given.offer_on.clone()),
            ("offer_files", switch(given.offer_files)),
            ("result_file", given.result_file.as_ref().map(text)),
            ("resumable", switch(given.resumable)),
            ("steps", given.steps.map(|steps| steps.to_string())),
            ("seed", given.seed.map(|seed| seed.to_string())),
        ];
        let if_best = given.if_best.iter().map(|arg| ("if_best", Some(text(arg))));
        let all = levels.chain(others).chain(if_best);
        Identity {
            argv: [&given.program].into_iter().chain(&given.args).cloned().collect(),
            settings: all.filter_map(|(key, value)| Some((key, value?))).collect(),
            stdin: self.program.stdin.clone(),
            input: self.input.as_deref().map(Path::to_owned),
        }
    }

    /// Joins a contract's run to the checkpoint. Without one, nothing may outlast the run.
    pub(super) fn join_checkpoint(&self, contract: &Context<Output>) {
        let memory = contract.local::<Memory>();
        if let Some(best) = self.saved.first_best.as_ref()
            && lock(&memory.own_best).is_none()
        {
            self.program.remember(contract, best);
        }
        if self.program.settings.before_contract.is_some() {
            *lock(&self.saved.memory) = memory;
        }
    }

    fn copy_in(&self, path: &Path) -> Result<Arc<Stored>, Error> {
        Stored::new(&self.program.workspace, |copy| tree::copy(path, copy))
            .map_err(|error| Error::io("copy", path, error))
    }
}
