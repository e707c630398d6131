//! What tells one command, on one input, from another.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result};
use anywhen::command::Command;

use super::format::{Contents, Settings};
use super::tree;

/// How much of a setting a refusal quotes.
const MAX_QUOTED: usize = 120;

pub struct Identity {
    pub settings: Settings,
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
    /// Of the commands of each problem, and within it of each rival.
    pub fn of(commands: &[Vec<Command>]) -> Result<Self> {
        let mut identity = Self { settings: Settings::new(), files: BTreeMap::new() };
        for (rival, command) in commands[0].iter().enumerate() {
            let prefix = if rival > 0 { format!("rival {rival}: ") } else { String::new() };
            identity.add_command(&prefix, command)?;
        }
        let inputs = commands.iter().filter_map(|rivals| rivals[0].identity().input);
        for (problem, input) in inputs.enumerate() {
            let name = text(input.file_name().unwrap_or_default());
            identity.settings.insert(format!("input {problem}"), vec![name, digest(&input)?]);
        }
        Ok(identity)
    }

    fn add_command(&mut self, prefix: &str, command: &Command) -> Result<()> {
        let command = command.identity();
        let argv: Vec<_> = command.argv.iter().map(|arg| text(arg)).collect();
        for arg in &argv[1..] {
            let value = arg.split_once('=').map(|(_, value)| value);
            for path in [Some(&**arg), value].into_iter().flatten() {
                // One that we cannot read is no input of the solver's either.
                let named =
                    |stamp| Some(Named { sha256: tree::digest(path.as_ref()).ok()?, stamp });
                self.files.extend(stamp(path).and_then(named).map(|file| (path.to_owned(), file)));
            }
        }
        let mut add = |key: &str, value| {
            self.settings.entry(format!("{prefix}{key}")).or_default().push(value);
        };
        argv.into_iter().for_each(|arg| add("argv", arg));
        for (key, value) in command.settings {
            match key {
                // Under one key, since the order of the levels matters.
                "minimize" | "maximize" => add("score", format!("{key} {value}")),
                _ => add(key, value),
            }
        }
        if let Some(stdin) = command.stdin {
            add("stdin", digest(&stdin)?);
        }
        Ok(())
    }

    /// The digests of the named files that are inputs: those that `saved` lists, if it lists any
    /// yet, but none that has changed during this run. Such a file is the solver's log or scratch.
    pub fn inputs(&self, saved: Option<&BTreeMap<String, String>>) -> BTreeMap<String, String> {
        let is_input = |(path, file): &(&String, &Named)| {
            saved.is_none_or(|saved| saved.contains_key(*path)) && stamp(path) == Some(file.stamp)
        };
        let inputs = self.files.iter().filter(is_input);
        inputs.map(|(path, file)| (path.clone(), file.sha256.clone())).collect()
    }

    /// Completes "it is of another".
    pub fn difference(&self, saved: &Contents) -> Option<String> {
        let keys: BTreeSet<_> = self.settings.keys().chain(saved.command.keys()).collect();
        let values = |key| (key, saved.command.get(key), self.settings.get(key));
        let differences = keys.into_iter().map(values).filter(|(_, then, now)| then != now);
        // A recipe suits its command to the input, so the input is the likelier cause.
        let Some((key, then, now)) = differences.min_by_key(|(key, ..)| !key.starts_with("input"))
        else {
            let now = |path| self.files.get(path).map(|file| &file.sha256);
            let (path, _) =
                saved.files.iter().flatten().find(|(path, then)| now(*path) != Some(then))?;
            return Some(format!("input: {path} has changed"));
        };
        let is_input = key.starts_with("input");
        Some(match (then, now) {
            (Some(then), Some(now)) if is_input && then.first() == now.first() => {
                format!("input: {} has changed", now[0])
            }
            (Some(_), Some(_)) if key.ends_with("stdin") => "input: --stdin has changed".into(),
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
    format!("`{}`", console::truncate_str(&words.join(" "), MAX_QUOTED, "…"))
}

pub fn text(bytes: &OsStr) -> String {
    bytes.to_str().map_or_else(|| bytes.as_encoded_bytes().escape_ascii().to_string(), Into::into)
}

fn digest(path: &Path) -> Result<String> {
    tree::digest(path).with_context(|| format!("cannot read {}", path.display()))
}

/// `None` for all but an ordinary file. What `/dev/stdout` and the like name differs in each process.
fn stamp(path: &str) -> Option<Stamp> {
    let is_special =
        ["/dev/std", "/dev/fd/", "/proc/", "/sys/"].iter().any(|it| path.starts_with(it));
    let file = std::fs::metadata(path).ok().filter(|file| file.is_file() && !is_special)?;
    Some((file.ino(), file.ctime(), file.ctime_nsec()))
}
