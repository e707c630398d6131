//! What tells one solver, on one input, from another.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;

use super::digest::digest;
use super::format::{Contents, Settings};
use super::released;
use crate::error::excerpt;

#[derive(Default)]
pub(super) struct Identity {
    pub(super) settings: Settings,
    /// The files that the arguments name, such as the model in `cbc model.mps`.
    files: BTreeMap<String, Named>,
}

struct Named {
    sha256: String,
    stamp: Stamp,
}

/// A file's inode, and the time of its last change.
type Stamp = (u64, i64, i64);

impl Identity {
    pub(super) fn add(&mut self, key: String, value: String) {
        self.settings.entry(key).or_default().push(value);
    }

    /// Notes the file that an argument names, as `FILE` or `KEY=FILE`, if it names one.
    #[cfg(feature = "job")]
    pub(super) fn add_file_in(&mut self, argument: &str) {
        let value = argument.split_once('=').map(|(_, value)| value);
        for path in [Some(argument), value].into_iter().flatten() {
            // One that we cannot read is no input of the solver's either.
            let named = |stamp| Some(Named { sha256: digest(path.as_ref()).ok()?, stamp });
            self.files.extend(stamp(path).and_then(named).map(|file| (path.to_owned(), file)));
        }
    }

    /// The digests of the named files that are inputs: those that `saved` lists, if it lists any
    /// yet, but none that has changed during this run. Such a file is the solver's log or scratch.
    pub(super) fn inputs(
        &self,
        saved: Option<&BTreeMap<String, String>>,
    ) -> BTreeMap<String, String> {
        let is_input = |(path, file): &(&String, &Named)| {
            saved.is_none_or(|saved| saved.contains_key(*path)) && stamp(path) == Some(file.stamp)
        };
        let inputs = self.files.iter().filter(is_input);
        inputs.map(|(path, file)| (path.clone(), file.sha256.clone())).collect()
    }

    /// Completes "it is of another".
    pub(super) fn difference(&self, saved: &Contents) -> Option<String> {
        let command = released::migrate(&saved.command, &self.settings);
        let keys: BTreeSet<_> = self.settings.keys().chain(command.keys()).collect();
        let values = |key| (key, command.get(key), self.settings.get(key));
        let differences = keys.into_iter().map(values).filter(|(_, then, now)| then != now);
        // A recipe suits its command to the input, so the input is the likelier cause.
        let Some((key, then, now)) = differences.min_by_key(|(key, ..)| !key.starts_with("input"))
        else {
            // A later recipe may no longer name a file that it still reads.
            let now = |path: &String| {
                self.files
                    .get(path)
                    .map(|file| file.sha256.clone())
                    .or_else(|| digest(path.as_ref()).ok())
            };
            let (path, _) = saved
                .files
                .iter()
                .flatten()
                .find(|(path, then)| now(path).as_ref() != Some(then))?;
            return Some(format!("input: {path} has changed"));
        };
        let is_input = key.starts_with("input");
        Some(match (then, now) {
            (Some(then), Some(now)) if is_input && then.first() == now.first() => {
                format!("input: {} has changed", now[0])
            }
            (Some(_), Some(_)) if key.ends_with("stdin") => {
                format!("input: {} has changed", crate::error::key("stdin"))
            }
            _ if key.ends_with("with") => {
                format!("input: the files of {} have changed", crate::error::key("with"))
            }
            _ if is_input => {
                let name = |input: Option<&Vec<String>>| quote(input.and_then(|it| it.get(..1)));
                format!("input: its {key} is {}, and this run's is {}", name(then), name(now))
            }
            _ => {
                let (then, now) = (then.map(Vec::as_slice), now.map(Vec::as_slice));
                format!("command: its `{key}` is {}, and this run's is {}", quote(then), quote(now))
            }
        })
    }
}

fn quote(words: Option<&[String]>) -> String {
    let Some(words) = words else { return "not given".into() };
    format!("`{}`", excerpt(&words.join(" ")))
}

/// `None` for all but an ordinary file. What `/dev/stdout` and the like name differs in each process.
fn stamp(path: &str) -> Option<Stamp> {
    let is_special =
        ["/dev/std", "/dev/fd/", "/proc/", "/sys/"].iter().any(|it| path.starts_with(it));
    let file = std::fs::metadata(path).ok().filter(|file| file.is_file() && !is_special)?;
    Some((file.ino(), file.ctime(), file.ctime_nsec()))
}
