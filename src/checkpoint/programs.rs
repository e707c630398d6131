//! The checkpoint of a run of programs, whose results and states are files or folders.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use super::digest::digest;
use super::format::{Entry, Own, SavedOwn, SavedResult, Stored};
use super::identity::Identity;
use super::saver::{Codec, Saver};
use super::store::Store;
use super::{Checkpoint, open};
use crate::command::{Command, Output};
use crate::error::refusing::OrRefuse;
use crate::files::tree;
use crate::recipe::mip;
use crate::{ContractStatus, Error, Found};

struct Programs {
    /// By problem, then by rival.
    commands: Vec<Vec<Command>>,
    /// Each problem's saved result, until the run starts from it.
    restored: HashMap<usize, Output>,
    /// The latest copy of what each rival has of its own. A workspace never uses a path twice.
    own: HashMap<(usize, usize, Own), (PathBuf, Stored)>,
}

impl Checkpoint<Output> {
    /// Also gives each of the commands, which go by problem and then by rival, its saved state and
    /// the best of its own results. `recipes` names each rival's built-in recipe, if it has one, and
    /// `is_given` tells the keys that the user has set. Returns each problem's saved result too.
    pub(crate) fn of_programs(
        folder: &Path,
        commands: &mut [Vec<Command>],
        recipes: &[Option<&str>],
        is_given: impl Fn(&str) -> bool,
    ) -> Result<(Self, HashMap<usize, Output>), Error> {
        let identity = identity(commands, recipes, is_given)?;
        let store = open::open(folder, &identity)?;
        let (mut restored, mut own, contents) = (HashMap::new(), HashMap::new(), store.contents());
        for (problem, rivals) in commands.iter_mut().enumerate() {
            let last = rivals.len() - 1;
            for (rival, command) in rivals.iter_mut().enumerate() {
                let mut load = |kind| {
                    let Some(saved) = contents.own.get(&(problem, rival, kind)) else {
                        return Ok(None);
                    };
                    let levels = (kind == Own::Result).then_some(&*saved.levels);
                    let copy = command.load(&store.path(&saved.stored), levels)?;
                    own.insert((problem, rival, kind), (copy.path().into(), saved.stored.clone()));
                    Ok::<_, Error>(Some(copy))
                };
                let state = load(Own::State)?;
                // `mip` may have had more rivals in the earlier run.
                let saved = contents.results.get(&problem);
                let best = match saved.filter(|best| best.rival.min(last) == rival) {
                    Some(saved) => {
                        let best = command.load(&store.path(&saved.stored), Some(&saved.levels))?;
                        if saved.checked {
                            Command::trust(&best);
                        }
                        restored.insert(problem, best.clone());
                        Some(best)
                    }
                    None => load(Own::Result)?,
                };
                command.carry_on(state, best);
            }
        }
        let codec =
            Box::new(Programs { commands: commands.to_vec(), restored: restored.clone(), own });
        Ok((Self { saver: Some(Saver::new(store, identity, codec)), saving: None }, restored))
    }

    /// How many contracts earlier runs have completed, if they have left anything.
    pub(crate) fn completed(&self) -> Option<usize> {
        let contents = self.saver.as_ref()?.store.contents();
        let completed =
            contents.contracts.values().filter(|it| it.status == ContractStatus::Completed);
        contents.is_used().then(|| completed.count())
    }
}

impl Codec<Output> for Programs {
    fn write(&self, result: &Output, path: &Path) -> io::Result<()> {
        tree::copy(result.path(), path)
    }

    fn read(&mut self, saved: &SavedResult, _: &Path) -> Result<Output, Error> {
        self.restored.remove(&saved.problem).or_refuse(|| "the checkpoint is damaged")
    }

    fn describe(&self, found: &Found<Output>) -> (usize, Vec<String>) {
        let rival = self.commands[found.problem].iter().position(|it| it.has_made(&found.result));
        (rival.unwrap_or(0), found.result.levels.clone())
    }

    /// States are read after the contracts, so they are never older.
    fn keep_more(&mut self, found: &Found<Output>, store: &mut Store) -> io::Result<Vec<Entry>> {
        let (problem, mut entries) = (found.problem, Vec::new());
        for (rival, command) in self.commands[problem].iter().enumerate() {
            for (kind, output) in [Own::State, Own::Result].into_iter().zip(command.saved()) {
                let is_winner = kind == Own::Result && command.has_made(&found.result);
                let Some(output) = output.filter(|_| !is_winner) else { continue };
                let committed =
                    store.contents().own.get(&(problem, rival, kind)).map(|it| &it.stored);
                let is_saved = |(path, stored): &(PathBuf, _)| {
                    path == output.path() && Some(stored) == committed
                };
                if !self.own.get(&(problem, rival, kind)).is_some_and(is_saved) {
                    let stored = store.keep(|path| tree::copy(output.path(), path))?;
                    self.own.insert((problem, rival, kind), (output.path().into(), stored.clone()));
                    entries.push(kind.entry(SavedOwn {
                        problem,
                        rival,
                        levels: output.levels,
                        stored,
                    }));
                }
            }
        }
        Ok(entries)
    }
}

fn identity(
    commands: &[Vec<Command>],
    recipes: &[Option<&str>],
    is_given: impl Fn(&str) -> bool,
) -> Result<Identity, Error> {
    let checksum =
        |path: &Path| digest(path).or_refuse(|| format!("cannot read {}", path.display()));
    let mut identity = Identity::default();
    // The rivals of `mip` differ from machine to machine, and all their results have one format.
    let known = if recipes[0] == Some(mip::RECIPE.name) { 1 } else { recipes.len() };
    for (rival, command) in commands[0].iter().enumerate().take(known) {
        let prefix = if rival > 0 { format!("rival {rival}: ") } else { String::new() };
        let meaning = command.meaning();
        let argv: Vec<_> = meaning.argv.iter().map(|word| text(word)).collect();
        argv[1..].iter().for_each(|argument| identity.add_file_in(argument));
        let stdin = meaning.stdin.as_deref().map(checksum).transpose()?.map(|sum| ("stdin", sum));
        for (key, value) in
            argv.into_iter().map(|word| ("argv", word)).chain(meaning.settings).chain(stdin)
        {
            // A built-in recipe is known by its name alone, so that a later version may improve it.
            if recipes[rival].is_none() || is_given(if key == "score" { "levels" } else { key }) {
                identity.add(format!("{prefix}{key}"), value);
            }
        }
        for path in &meaning.with {
            identity.add(format!("{prefix}with"), checksum(path)?);
        }
        recipes[rival]
            .into_iter()
            .for_each(|name| identity.add(format!("{prefix}recipe"), name.into()));
    }
    for (problem, input) in commands.iter().filter_map(|rivals| rivals[0].input()).enumerate() {
        let name = text(input.file_name().unwrap_or_default());
        identity.settings.insert(format!("input {problem}"), vec![name, checksum(input)?]);
    }
    Ok(identity)
}

pub(super) fn text(bytes: &OsStr) -> String {
    bytes.to_str().map_or_else(|| bytes.as_encoded_bytes().escape_ascii().to_string(), Into::into)
}
