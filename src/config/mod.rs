//! Schedules and limits from TOML, and [`history`] files.

mod layers;
mod source;
mod tables;

use std::ffi::OsStr;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use self::source::Source;
use self::tables::{RunTable, ScheduleTable, Tables};
pub use crate::duration::parse_duration;
use crate::files::text;
use crate::schedule::{Kind, Settings};
use crate::{Cost, Error, Executor, ScheduleBuilder};

/// Files of past interruption times.
///
/// A history has one duration a line (`1.5s`, `1500ms`, or a bare number of seconds), or is a
/// table as a spreadsheet exports it. Blank lines and `#` comments are skipped.
///
/// ```
/// # use {anywhen::config::history, std::time::Duration};
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("stops.txt");
/// history::save(&path, [Duration::from_millis(1500)])?;
/// history::Recorder::open(&path)?.append(Duration::from_secs(2))?;
/// assert_eq!(history::read(&path, None, None)?, [1500, 2000].map(Duration::from_millis));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub mod history {
    pub use crate::history::{Recorder, read, save};
}

/// For the crate's own binary.
#[doc(hidden)]
pub mod output {
    pub use crate::files::output::OutputFile;
}

const MAX_MEGABYTES: u64 = 1;

/// The `[schedule]` and `[run]` tables of a configuration file. Errors name the line at fault.
///
/// ```
/// # use anywhen::config::Config;
/// let mut config: Config = r#"
///     [schedule]
///     predict = "2s"
///
///     [run]
///     max_budget = "1m"
/// "#.parse()?;
/// config.set("robustness", "5")?;
/// assert_eq!(config.executor()?.schedule().robustness(), 5.0);
/// # Ok::<(), anywhen::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Config {
    tables: Tables,
    source: Source,
    /// Keys whose value no longer comes from the source.
    overridden: Vec<String>,
    history_may_be_empty: bool,
}

impl Config {
    /// Reads a file of up to 1 MB, in UTF-8 or UTF-16. Its `history` is relative to its folder.
    ///
    /// # Errors
    /// If it cannot be read, is not TOML, or has an unknown key or a value of the wrong type.
    /// Ranges are checked by [`executor`](Self::executor), after any overrides.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (text, damaged) = text::decode(&text::read(path, MAX_MEGABYTES)?);
        let source = Source { prefix: format!("{}, ", path.display()), text };
        if let Some(offset) = damaged.then(|| damage_outside_comments(&source.text)).flatten() {
            return Err(source.error_at(offset, "this is not UTF-8; save the file as UTF-8"));
        }
        let mut config = Self::from_source(source)?;
        if let (Some(history), Some(folder)) = (&mut config.tables.schedule.history, path.parent())
        {
            *history = folder.join(&history);
        }
        Ok(config)
    }

    fn from_source(source: Source) -> Result<Self, Error> {
        Ok(Self { tables: source.parse()?, source, ..Self::default() })
    }

    /// Overrides a key of `[schedule]` or `[run]` from text, as a command-line flag does.
    ///
    /// # Errors
    /// If there is no such key, or the text is not of the key's type.
    pub fn set(&mut self, key: &str, value: impl AsRef<OsStr>) -> Result<(), Error> {
        let Tables { schedule, run, .. } = &mut self.tables;
        match schedule.set(key, value.as_ref()).or_else(|| run.set(key, value.as_ref())) {
            Some(Ok(())) => {
                self.overridden.push(key.to_owned());
                Ok(())
            }
            Some(Err(problem)) => {
                Err(Error::invalid(format_args!("`{key}`: {}", source::with_suggestion(&problem))))
            }
            None => {
                let keys = ScheduleTable::KEYS.iter().chain(RunTable::KEYS).copied();
                let hint =
                    text::closest(key, keys).map(|meant| format!("; did you mean `{meant}`?"));
                Err(Error::invalid(format_args!("unknown key `{key}`{}", hint.unwrap_or_default())))
            }
        }
    }

    /// Lets a missing or empty history stand for doubling, for a caller who is about to record
    /// into it. Otherwise it is an error.
    pub fn allow_empty_history(&mut self) {
        self.history_may_be_empty = true;
    }

    /// The `[schedule]` table as a builder, to add answers to, or to start a
    /// [`Learner`](crate::Learner) from. This reads the history, if there is one.
    ///
    /// # Errors
    /// If the history cannot be read.
    pub fn schedule_builder(&self) -> Result<ScheduleBuilder, Error> {
        let table = &self.tables.schedule;
        let defaults = Settings::default();
        let settings = Settings {
            first: table.first.map(|first| first.0),
            robustness: table.robustness,
            predict: table.predict.map(|predict| predict.0),
            buffer: table.buffer,
            shape: table.shape,
            base: table.base,
            answers: table.answers.clone().map(|answers| answers.0),
            tolerance: table.tolerance,
            history: self.history().map_err(|error| self.locate(error))?.map(Into::into),
            lanes: table.lanes.unwrap_or(defaults.lanes),
            replan: table.replan.unwrap_or(defaults.replan),
        };
        Ok(ScheduleBuilder { kind: self.kind().unwrap_or(Kind::Doubling), settings })
    }

    /// Checks every key, and makes the executor that they describe.
    ///
    /// # Errors
    /// If a value is out of range, a key is of no use to the schedule's kind, or the history
    /// cannot be read.
    pub fn executor(&self) -> Result<Executor, Error> {
        let builder = self.schedule_builder()?;
        let Tables { schedule: table, run, .. } = &self.tables;
        let make = || {
            let mut schedule = builder.build()?;
            if table.startup.is_some() || table.overrun.is_some() {
                let startup = table.startup.map_or(Duration::ZERO, |startup| startup.0);
                schedule = schedule.with_cost(Cost::new(startup, table.overrun.unwrap_or(0.0))?);
            }
            let mut executor = Executor::new(schedule);
            if let Some(max_budget) = run.max_budget {
                executor = executor.max_budget(max_budget.0)?;
            }
            if let Some(min_budget) = run.min_budget {
                executor = executor.min_budget(min_budget.0)?;
            }
            if let Some(retry_for) = run.retry_for {
                executor = executor.retry_for(retry_for.0)?;
            }
            run.deadline
                .into_iter()
                .try_fold(executor, |executor, after| executor.deadline(after.0))
        };
        make().map_err(|error| self.locate(error))
    }

    /// The `[command]` table, which the library itself ignores, as the caller's own type.
    ///
    /// # Errors
    /// If the table does not fit `T`.
    pub fn command<T: DeserializeOwned>(&self) -> Result<Option<T>, Error> {
        #[derive(Deserialize)]
        struct Document<T> {
            command: Option<T>,
        }
        Ok(self.source.parse::<Document<T>>()?.command)
    }

    /// The kind of schedule that is named, or that the other keys imply.
    fn kind(&self) -> Option<Kind> {
        let table = &self.tables.schedule;
        let implied = [
            (table.predict.is_some(), Kind::Predicted),
            (table.base.is_some(), Kind::Exponential),
            (table.history.is_some(), Kind::Learned),
        ];
        table.kind.or(implied.into_iter().find_map(|(given, kind)| given.then_some(kind)))
    }

    fn history(&self) -> Result<Option<Vec<Duration>>, Error> {
        let ScheduleTable { history, column, unit, .. } = &self.tables.schedule;
        let Some(path) = history else {
            return match [("column", column), ("unit", unit)].iter().find(|key| key.1.is_some()) {
                Some((key, _)) => Err(Error::setting(key, "applies only with `history`")),
                None => Ok(None),
            };
        };
        if self.history_may_be_empty && !path.exists() {
            return Ok(Some(Vec::new()));
        }
        let times = history::read(path, column.as_deref(), unit.as_deref())?;
        if times.is_empty() && !self.history_may_be_empty {
            let path = path.display();
            let problem = format!("is {path}, which holds no times; add some, or record into it");
            return Err(Error::setting("history", problem));
        }
        Ok(Some(times))
    }

    /// Points an error about a setting at the line that made it.
    fn locate(&self, error: Error) -> Error {
        let key = error.key.filter(|key| !self.overridden.iter().any(|other| other == key));
        match key.and_then(|key| self.source.offset_of(key)) {
            Some(offset) => self.source.error_at(offset, &error.to_string()),
            None => error,
        }
    }
}

impl FromStr for Config {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::from_source(Source { prefix: String::new(), text: text::decode(text.as_bytes()).0 })
    }
}

/// A legacy code page does no harm in a comment, but would silently change a value.
fn damage_outside_comments(text: &str) -> Option<usize> {
    const DAMAGE: char = char::REPLACEMENT_CHARACTER;
    let is_in_comment = |offset: usize| {
        // Outside a string, cutting the line here leaves valid TOML; the `#` makes it a comment.
        let line = text[..offset].rsplit('\n').next().unwrap_or_default();
        line.contains('#') && toml::de::DeTable::parse(line).is_ok()
    };
    let lines = text.split_inclusive('\n').scan(0, |start, line| {
        let damage = line.find(DAMAGE).map(|offset| *start + offset);
        *start += line.len();
        Some(damage)
    });
    lines.flatten().find(|&offset| !is_in_comment(offset))
}
