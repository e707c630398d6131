//! What a recipe is asked, and the keys that it answers with.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

use super::linear::{Dialect, Model, Models};
use crate::Error;

/// Builds a recipe's keys. Only those of `[command]` may depend on the request.
pub(super) type Build = fn(&Request<'_>) -> Result<Keys, Error>;

pub(super) struct Request<'a> {
    /// The name or path by which to start the recipe's program.
    pub(super) program: &'a str,
    /// With none, the keys are those for a typical input.
    pub(super) input: Option<&'a Path>,
    pub(super) given: Given<'a>,
}

impl Request<'_> {
    /// Reads the input as a linear model for this solver. With no input, it is one that minimises.
    pub(super) fn linear_model(&self, solver: Dialect) -> Result<Arc<Model>, Error> {
        let Some(input) = self.input else { return Ok(Arc::default()) };
        let model = self.given.models.unwrap_or(&Models::default()).read(input)?;
        match solver.objection(&model).filter(|_| !self.given.has_argv) {
            Some(why) => Err(Error::unsuited(why)),
            None => Ok(model),
        }
    }
}

/// What a recipe needs to know of the job's own keys.
#[derive(Clone, Copy, Default)]
pub(crate) struct Given<'a> {
    /// The files that `{with}` stands for.
    pub(crate) with: &'a [PathBuf],
    /// Whether the job may have a result to start from, which is then the first `{best}`.
    pub(crate) has_start: bool,
    /// Whether the job has arguments of its own, which give the solver the input as it is.
    pub(crate) has_argv: bool,
    /// Whether contracts run on other machines, where we cannot see a file being written.
    pub(crate) is_remote: bool,
    /// How many cores one contract may use, if that is known.
    pub(crate) cores: Option<usize>,
    /// Options for the solver itself, each as `NAME=VALUE`.
    pub(crate) options: &'a [&'a str],
    /// Where to keep a linear model once it has been read.
    pub(crate) models: Option<&'a Models>,
}

/// The keys of a job that runs one solver. They display as a configuration file.
#[derive(Default)]
pub(super) struct Keys {
    about: String,
    schedule: Vec<Key>,
    command: Vec<Key>,
}

struct Key {
    name: &'static str,
    value: Value,
    /// For someone who prints the recipe to edit it.
    why: &'static str,
}

impl Keys {
    pub(super) fn new(about: impl Into<String>) -> Self {
        Self { about: about.into(), ..Self::default() }
    }

    /// Sets a key of `[schedule]`.
    pub(super) fn schedule(mut self, name: &'static str, value: &str, why: &'static str) -> Self {
        self.schedule.push(Key { name, value: value.into(), why });
        self
    }

    /// For a solver that hands over its best at any time.
    pub(super) fn once(self) -> Self {
        self.schedule("kind", "once", "")
    }

    /// Sets a key of `[command]`, unless the value is `None`.
    pub(super) fn set(self, name: &'static str, value: impl Into<Value>) -> Self {
        self.set_because(name, value, "")
    }

    pub(super) fn set_because(
        mut self,
        name: &'static str,
        value: impl Into<Value>,
        why: &'static str,
    ) -> Self {
        self.command.extend(
            Some(Key { name, value: value.into(), why }).filter(|key| !key.value.is_null()),
        );
        self
    }
}

impl fmt::Display for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comment =
            |text: &str| text.lines().map(|line| format!("# {line}\n")).collect::<String>();
        f.write_str(&comment(&self.about))?;
        for (table, keys) in [("schedule", &self.schedule), ("command", &self.command)] {
            if !keys.is_empty() {
                writeln!(f, "\n[{table}]")?;
            }
            for Key { name, value, why } in keys {
                writeln!(f, "{}{name} = {}", comment(why), to_toml(value))?;
            }
        }
        Ok(())
    }
}

/// Patterns and scripts are easier to edit as literal strings. Any other JSON value is also TOML.
fn to_toml(value: &Value) -> String {
    let is_literal = |text: &str| !text.contains(|c: char| c.is_control() && c != '\n');
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().map(to_toml).collect::<Vec<_>>().join(", "))
        }
        Value::String(text) if is_literal(text) && !text.contains(['\'', '\n']) => {
            format!("'{text}'")
        }
        Value::String(text)
            if is_literal(text) && text.ends_with('\n') && !text.contains("'''") =>
        {
            format!("'''\n{text}'''")
        }
        other => other.to_string(),
    }
}
