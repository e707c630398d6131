//! Schedules and limits from TOML, and [`history`] files.

use std::ffi::OsStr;
use std::path::Path;
use std::str::FromStr;

use serde::de::DeserializeOwned;

pub use crate::duration::parse_duration;
use crate::job::Layer;
use crate::{Error, Executor, ScheduleBuilder};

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
    pub use crate::files::output::{Destination, OutputFile};
}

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
pub struct Config(Layer);

impl Config {
    /// Reads a file of up to 1 MB, in UTF-8 or UTF-16. Its `history` is relative to its folder.
    ///
    /// # Errors
    /// If it cannot be read, is not TOML, or has an unknown key or a value of the wrong type.
    /// Ranges are checked by [`executor`](Self::executor), after any overrides.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Layer::load(path.as_ref()).map(Self)
    }

    /// Overrides a key of `[schedule]` or `[run]` from text, as a command-line flag does.
    ///
    /// # Errors
    /// If there is no such key, or the text is not of the key's type.
    pub fn set(&mut self, key: &str, value: impl AsRef<OsStr>) -> Result<(), Error> {
        self.0.set(key, value.as_ref(), false)
    }

    /// Lets a missing or empty history stand for doubling, for a caller who is about to record
    /// into it. Otherwise it is an error.
    pub fn allow_empty_history(&mut self) {
        self.0.history_may_be_empty = true;
    }

    /// The `[schedule]` table as a builder, to add answers to, or to start a
    /// [`Learner`](crate::Learner) from. This reads the history, if there is one.
    ///
    /// # Errors
    /// If the history cannot be read.
    pub fn schedule_builder(&self) -> Result<ScheduleBuilder, Error> {
        self.0.schedule_builder()
    }

    /// Checks every key, and makes the executor that they describe.
    ///
    /// # Errors
    /// If a value is out of range, a key is of no use to the schedule's kind, or the history
    /// cannot be read.
    pub fn executor(&self) -> Result<Executor, Error> {
        self.0.executor()
    }

    /// The `[command]` table, which a `Config` itself ignores, as the caller's own type.
    ///
    /// # Errors
    /// If the table does not fit `T`.
    pub fn command<T: DeserializeOwned>(&self) -> Result<Option<T>, Error> {
        self.0.source.command()
    }
}

impl FromStr for Config {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Layer::parse(text).map(Self)
    }
}
