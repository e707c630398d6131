//! The checkpoint of a run of programs, whose results and states are files or folders.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use super::digest::digest;
use super::format::{Entry, SavedResult, SavedState, Stored};
use super::identity::Identity;
use super::saver::{Codec, Saver};
use super::store::Store;
use super::{Checkpoint, open};
use crate::command::{Command, Output};
use crate::error::refusing::OrRefuse;
use crate::files::tree;
use crate::{ContractStatus, Error, Found};

struct Programs {
    /// By problem, then by rival.
    commands: Vec<Vec<Command>>,
    /// The latest copy of each state, by problem and rival. A workspace never uses a path twice.
    states: HashMap<(usize, usize), (PathBuf, Stored)>,
}

impl Checkpoint<Output> {
    /// Also gives each of the commands, which go by problem and then by rival, its saved state.
    pub(crate) fn of_programs(folder: &Path, commands: &mut [Vec<Command>]) -> Result<Self, Error> {
        let identity = identity(commands)?;
        let store = open::open(folder, &identity)?;
        let mut states = HashMap::new();
        for (problem, rivals) in commands.iter_mut().enumerate() {
            for (rival, command) in rivals.iter_mut().enumerate() {
                let state = store.contents().states.get(&(problem, rival)).map(|it| &it.stored);
                command.carry_on(state.map(|stored| store.path(stored)).as_deref(), None)?;
                let [copy, _] = command.saved();
                let both = copy.zip(state).map(|(copy, state)| (copy.path().into(), state.clone()));
                states.extend(both.map(|both| ((problem, rival), both)));
            }
        }
        let codec = Box::new(Programs { commands: commands.to_vec(), states });
        Ok(Self { saver: Some(Saver::new(store, identity, codec)), saving: None })
    }

    /// How many contracts earlier runs have completed, if they have left anything.
    pub(crate) fn completed(&self) -> Option<usize> {
        let contents = self.saver.as_ref()?.store.contents();
        let completed =
            contents.contracts.values().filter(|it| it.status == ContractStatus::Completed);
        contents.is_used().then(|| completed.count())
    }

    /// Whether a folder at `output` is a result that an earlier run wrote.
    pub(crate) fn has_written_folder(&self, output: &Path) -> bool {
        let Some(Saver { store, .. }) = &self.saver else { return false };
        let is_folder = |result: &SavedResult| store.path(&result.stored).is_dir();
        store.contents().output == absolute(output)
            && store.contents().results.values().any(is_folder)
    }

    /// Call this once `output` is known to be ours to replace.
    pub(crate) fn note_output(&mut self, output: &Path) {
        let Some(Saver { store, .. }) = &mut self.saver else { return };
        let output = absolute(output).filter(|path| Some(path) != store.contents().output.as_ref());
        // A disk that refuses this refuses the first result too, which is reported.
        let _ = output.map(|path| store.commit(vec![Entry::Output(path)]));
    }
}

impl Codec<Output> for Programs {
    fn write(&self, result: &Output, path: &Path) -> io::Result<()> {
        tree::copy(result.path(), path)
    }

    fn read(&self, saved: &SavedResult, path: &Path) -> Result<Output, Error> {
        let command = self.commands[saved.problem].get(saved.rival);
        command.or_refuse(|| "the checkpoint is damaged")?.load(path, &saved.levels)
    }

    fn describe(&self, found: &Found<Output>) -> (usize, Vec<String>) {
        let rival = self.commands[found.problem].iter().position(|it| it.has_made(&found.result));
        (rival.unwrap_or(0), found.result.levels.clone())
    }

    /// States are read after the contracts, so they are never older.
    fn keep_more(&mut self, found: &Found<Output>, store: &mut Store) -> io::Result<Vec<Entry>> {
        let (problem, mut entries) = (found.problem, Vec::new());
        for (rival, command) in self.commands[problem].iter().enumerate() {
            let ([Some(state), _], owner) = (command.saved(), (problem, rival)) else { continue };
            let committed = store.contents().states.get(&owner).map(|state| &state.stored);
            let is_saved =
                |(path, stored): &(PathBuf, _)| path == state.path() && Some(stored) == committed;
            if !self.states.get(&owner).is_some_and(is_saved) {
                let stored = store.keep(|path| tree::copy(state.path(), path))?;
                self.states.insert(owner, (state.path().into(), stored.clone()));
                entries.push(Entry::State(SavedState { problem, rival, stored }));
            }
        }
        Ok(entries)
    }
}

fn identity(commands: &[Vec<Command>]) -> Result<Identity, Error> {
    let checksum =
        |path: &Path| digest(path).or_refuse(|| format!("cannot read {}", path.display()));
    let mut identity = Identity::default();
    for (rival, command) in commands[0].iter().enumerate() {
        let prefix = if rival > 0 { format!("rival {rival}: ") } else { String::new() };
        let meaning = command.meaning();
        let argv: Vec<_> = meaning.argv.iter().map(|word| text(word)).collect();
        argv[1..].iter().for_each(|argument| identity.add_file_in(argument));
        let stdin = meaning.stdin.as_deref().map(checksum).transpose()?.map(|sum| ("stdin", sum));
        for (key, value) in
            argv.into_iter().map(|word| ("argv", word)).chain(meaning.settings).chain(stdin)
        {
            identity.add(format!("{prefix}{key}"), value);
        }
    }
    for (problem, input) in commands.iter().filter_map(|rivals| rivals[0].input()).enumerate() {
        let name = text(input.file_name().unwrap_or_default());
        identity.settings.insert(format!("input {problem}"), vec![name, checksum(input)?]);
    }
    Ok(identity)
}

fn absolute(path: &Path) -> Option<String> {
    std::path::absolute(path).ok().map(|path| text(path.as_os_str()))
}

fn text(bytes: &OsStr) -> String {
    bytes.to_str().map_or_else(|| bytes.as_encoded_bytes().escape_ascii().to_string(), Into::into)
}
