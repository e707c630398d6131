//! The keys from one place, such as a file and the flags that override it, or a recipe.

use std::ffi::OsStr;
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::keys::{CommandTable, RunTable, ScheduleTable};
use super::source::{self, Source};
use crate::Error;
use crate::files::text;

#[derive(Clone, Debug, Default)]
pub(crate) struct Layer {
    pub(super) schedule: ScheduleTable,
    pub(super) run: RunTable,
    /// Empty until a job reads it, since a `Config` leaves that table to its caller.
    pub(super) command: CommandTable,
    pub(crate) source: Source,
    /// The keys that were set by a call, and not by the source.
    pub(super) given: Vec<&'static str>,
    pub(crate) history_may_be_empty: bool,
}

impl Layer {
    pub(crate) fn load(path: &Path) -> Result<Self, Error> {
        let mut layer = Self::of(Source::load(path)?)?;
        if let (Some(history), Some(folder)) = (&mut layer.schedule.history, path.parent()) {
            *history = folder.join(&history);
        }
        Ok(layer)
    }

    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        Self::of(Source::of_text(text))
    }

    fn of(source: Source) -> Result<Self, Error> {
        #[derive(Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        struct Tables {
            schedule: ScheduleTable,
            run: RunTable,
            command: IgnoredAny,
        }
        let Tables { schedule, run, .. } = source.parse()?;
        Ok(Self { schedule, run, source, ..Self::default() })
    }

    /// Sets a key from text. The first value for a list replaces the source's, and later ones add.
    pub(crate) fn set(&mut self, key: &str, value: &OsStr, has_command: bool) -> Result<(), Error> {
        let command = if has_command { CommandTable::NAMES } else { &[] };
        let mut names = ScheduleTable::NAMES.iter().chain(RunTable::NAMES).chain(command).copied();
        let Some(key) = names.clone().find(|name| *name == key) else {
            let hint =
                text::closest(key, &mut names).map(|meant| format!("; did you mean `{meant}`?"));
            return Err(Error::invalid(format_args!(
                "unknown key `{key}`{}",
                hint.unwrap_or_default()
            )));
        };
        let adds = self.given.contains(&key);
        let set = (self.schedule.set(key, value, adds))
            .or_else(|| self.run.set(key, value, adds))
            .or_else(|| self.command.set(key, value, adds));
        set.transpose().map_err(|problem| {
            Error::invalid(format_args!("`{key}`: {}", source::with_suggestion(&problem)))
        })?;
        self.given.extend((!adds).then_some(key));
        Ok(())
    }
}
