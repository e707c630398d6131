//! Flags that several subcommands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use anywhen::config::{self, Config, history};
use clap::Args;
use serde::Deserialize;

/// A duration of at most 365 days, from a flag or a `[command]` key.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Time(pub Duration);

impl FromStr for Time {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let time = config::parse_duration(text)?;
        ensure!(
            time.as_secs() <= 365 * 24 * 3600,
            "`{text}` is too long; it must be at most 365days"
        );
        Ok(Self(time))
    }
}

impl TryFrom<String> for Time {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

/// Each flag is the configuration key of the same name, and the library parses both alike.
#[derive(Args)]
#[command(next_help_heading = "Schedule")]
pub struct ScheduleFlags {
    /// A TOML file with any of these keys; flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// [default: follows from --predict, --base or --history; otherwise doubling]
    #[arg(long, value_name = "KIND")]
    #[arg(value_parser = ["doubling", "exponential", "predicted", "ideal", "robust", "learned", "once"])]
    schedule: Option<String>,
    /// Some result is due by this time [default: 10ms]
    #[arg(long, value_name = "D")]
    first: Option<String>,
    /// The worst ratio to accept; at least 4 [default: 4]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    robustness: Option<String>,
    /// When the interruption is expected
    #[arg(long, value_name = "D")]
    predict: Option<String>,
    /// predicted: the share of that time by which to finish early [default: 0.1]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    buffer: Option<String>,
    /// predicted: how budgets grow [default: tight]
    #[arg(long, value_parser = ["tight", "geometric"])]
    shape: Option<String>,
    /// exponential: the factor between budgets [default: the greatest that is robust]
    #[arg(long, value_name = "A", allow_negative_numbers = true)]
    base: Option<String>,
    /// ideal, robust: one character a question, 1 for yes, such as 0011
    #[arg(long, value_name = "BITS")]
    answers: Option<String>,
    /// robust: the share of answers that may be wrong [default: 0.1]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    tolerance: Option<String>,
    /// learned: past interruption times, one a line or as CSV
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,
    /// The column of times in --history and --interruptions, by name or number
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// The unit of their bare numbers: ns, us, ms, s, min or h [default: the header's, or s]
    #[arg(long)]
    unit: Option<String>,
    /// How many contracts run side by side [default: 1]
    #[arg(long, value_name = "M")]
    lanes: Option<String>,
    /// Adapt budgets to what the solver really takes [default: true]
    #[arg(long, value_name = "BOOL", value_parser = ["true", "false"])]
    replan: Option<String>,
    /// The solver's start-up time, if known: `cost` in an earlier report
    #[arg(long, value_name = "D")]
    startup: Option<String>,
    /// The share by which the solver overruns its budget, if known
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    overrun: Option<String>,
    /// End the run after a contract this long [default: 7days]
    #[arg(long, value_name = "D")]
    max_budget: Option<String>,
    /// Give no contract less than this, for a solver that refuses short budgets
    #[arg(long, value_name = "D")]
    min_budget: Option<String>,
    /// Give up on a solver that has failed quickly for this long [default: 5s]
    #[arg(long, value_name = "D")]
    retry_for: Option<String>,
    /// Stop by this time, and aim the schedule at it
    #[arg(long, value_name = "D")]
    deadline: Option<String>,
}

impl ScheduleFlags {
    /// A file's `once` gives way to the flags that ask for a restarting schedule.
    pub fn config(&self) -> Result<Config> {
        let config = self.config_for_run()?;
        let restarts = self.predict.is_some() || self.base.is_some() || self.history.is_some();
        Ok(config.instead_of_once().filter(|_| restarts).unwrap_or(config))
    }

    /// With a file's `once` left for the caller to decide on, who knows the solver.
    pub fn config_for_run(&self) -> Result<Config> {
        let mut config = self.config_without_layout()?;
        self.set_layout(&mut config)?;
        Ok(config)
    }

    /// For subcommands with `--interruptions`, which `--column` and `--unit` describe. They
    /// describe a history as well only if that is a flag too.
    pub fn config_beside_interruptions(&self) -> Result<Config> {
        if self.history.is_some() { self.config() } else { self.config_without_layout() }
    }

    pub fn read_interruptions(&self, path: &Path) -> Result<Vec<Duration>> {
        let times = history::read(path, self.column.as_deref(), self.unit.as_deref())?;
        ensure!(!times.is_empty(), "{} holds no interruption times", path.display());
        Ok(times)
    }

    fn config_without_layout(&self) -> Result<Config> {
        let mut config = self.config.as_ref().map(Config::load).transpose()?.unwrap_or_default();
        let keys = [
            ("kind", &self.schedule),
            ("first", &self.first),
            ("robustness", &self.robustness),
            ("predict", &self.predict),
            ("buffer", &self.buffer),
            ("shape", &self.shape),
            ("base", &self.base),
            ("answers", &self.answers),
            ("tolerance", &self.tolerance),
            ("lanes", &self.lanes),
            ("replan", &self.replan),
            ("startup", &self.startup),
            ("overrun", &self.overrun),
            ("max_budget", &self.max_budget),
            ("min_budget", &self.min_budget),
            ("retry_for", &self.retry_for),
            ("deadline", &self.deadline),
        ];
        keys.into_iter().try_for_each(|(key, value)| set(&mut config, key, value.as_ref()))?;
        set(&mut config, "history", self.history.as_ref())?;
        Ok(config)
    }

    fn set_layout(&self, config: &mut Config) -> Result<()> {
        set(config, "column", self.column.as_ref())?;
        set(config, "unit", self.unit.as_ref())
    }
}

fn set(config: &mut Config, key: &str, value: Option<impl Into<OsString>>) -> Result<()> {
    let Some(value) = value else { return Ok(()) };
    config.set(key, value.into()).with_context(|| format!("bad --{}", key.replace('_', "-")))
}

/// The flag that sets a key.
pub fn spelling(key: &str) -> String {
    match key {
        "kind" => "--schedule".into(),
        "argv" => "-- PROGRAM ARGS".into(),
        _ => format!("--{}", key.replace('_', "-")),
    }
}
