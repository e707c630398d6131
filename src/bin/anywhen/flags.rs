//! A job's keys as flags, which several subcommands share.

use std::ffi::{OsStr, OsString};
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use anywhen::config::{self, Config, history};
use anywhen::job::{Form, Job, Key};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches, ValueHint, value_parser};

/// The order in which `--help` lists the groups of keys. Any other group comes last.
const GROUPS: [&str; 6] =
    ["Problem", "Scores and results", "Solver", "Stop rules", "Stopping and results", "Schedule"];

/// A duration of at most 365 days.
#[derive(Clone, Copy)]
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

/// Which keys a subcommand takes.
pub trait Selection {
    fn takes(key: &Key) -> bool;
}

/// The keys that were given as flags, in their order, and `--config`.
pub struct JobFlags<S> {
    config: Option<PathBuf>,
    values: Vec<(&'static str, OsString)>,
    selection: PhantomData<S>,
}

impl<S> JobFlags<S> {
    pub fn job(&self) -> Result<Job> {
        self.job_without(&[])
    }

    /// For subcommands with `--interruptions`, which `--column` and `--unit` describe. They
    /// describe a history as well only if that is a flag too.
    pub fn job_beside_interruptions(&self) -> Result<Job> {
        self.job_without(if self.value("history").is_some() { &[] } else { &["column", "unit"] })
    }

    /// Only the schedule, and with no checks of how its keys go together.
    pub fn config(&self) -> Result<Config> {
        let mut config = self.config.as_ref().map(Config::load).transpose()?.unwrap_or_default();
        self.values
            .iter()
            .try_for_each(|(key, value)| config.set(key, value).with_context(|| bad(key)))?;
        Ok(config)
    }

    pub fn read_interruptions(&self, path: &Path) -> Result<Vec<Duration>> {
        let text = |key| self.value(key).map(OsStr::to_string_lossy);
        let times = history::read(path, text("column").as_deref(), text("unit").as_deref())?;
        ensure!(!times.is_empty(), "{} holds no interruption times", path.display());
        Ok(times)
    }

    fn value(&self, key: &str) -> Option<&OsStr> {
        self.values.iter().find(|(name, _)| *name == key).map(|(_, value)| &**value)
    }

    fn job_without(&self, left_out: &[&str]) -> Result<Job> {
        let mut job = self.config.as_ref().map(Job::load).transpose()?.unwrap_or_default();
        for (key, value) in self.values.iter().filter(|(key, _)| !left_out.contains(key)) {
            job.set(key, value).with_context(|| bad(key))?;
        }
        Ok(job)
    }
}

fn bad(key: &str) -> String {
    format!("bad {}", spelling(key))
}

/// `levels` has no flag, since repeating `--minimize` and `--maximize` says the same.
fn flags<S: Selection>() -> impl Iterator<Item = &'static Key> {
    Job::keys().filter(|key| key.name != "levels" && S::takes(key))
}

impl<S: Selection> Args for JobFlags<S> {
    fn augment_args(command: clap::Command) -> clap::Command {
        let config = Arg::new("config").long("config").value_name("FILE").help_heading("Schedule");
        let config = config.help("A TOML file with any of these keys; flags override it");
        let mut all = vec![config.value_parser(value_parser!(PathBuf))];
        all.extend(flags::<S>().map(flag));
        let place =
            |flag: &Arg| GROUPS.iter().position(|&group| flag.get_help_heading() == Some(group));
        all.sort_by_key(|flag| place(flag).unwrap_or(GROUPS.len()));
        command.args(all)
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl<S: Selection> FromArgMatches for JobFlags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |&Key { name, .. }: &Key| {
            let values =
                matches.get_raw(name).into_iter().flatten().map(move |it| (name, it.to_owned()));
            matches.indices_of(name).into_iter().flatten().zip(values)
        };
        // The order of `--minimize` and `--maximize` is that of the score's levels.
        let mut values: Vec<_> = flags::<S>().flat_map(given).collect();
        values.sort_by_key(|(position, _)| *position);
        let values = values.into_iter().map(|(_, value)| value).collect();
        Ok(Self { config: matches.get_one("config").cloned(), values, selection: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

fn flag(key: &Key) -> Arg {
    let spell = |(at, part): (usize, &str)| if at % 2 == 1 { spelling(part) } else { part.into() };
    let flag = Arg::new(key.name)
        .help(key.help.split('`').enumerate().map(spell).collect::<String>())
        .help_heading(key.group)
        .value_name(key.value_name)
        .value_parser(value_parser!(OsString));
    let flag = match key.form {
        Form::OneOf(words) => {
            flag.value_parser(PossibleValuesParser::new(words).map(OsString::from))
        }
        Form::Switch => flag.num_args(0..=1).default_missing_value("true"),
        Form::List => flag.action(ArgAction::Append),
        _ => flag,
    };
    let flag = match key.value_name {
        "RE" | "ARG" | "SCORE" => flag.allow_hyphen_values(true),
        "FILE" | "NAME|FILE" | "DIR" | "PATH" | "PROGRAM" => flag.value_hint(ValueHint::AnyPath),
        "CODE,…" => flag.value_delimiter(','),
        _ => flag.allow_negative_numbers(true),
    };
    match key.name {
        "argv" => flag.last(true).num_args(1..).value_hint(ValueHint::CommandWithArguments),
        "input" => flag.long("input").num_args(1..),
        name => flag.long(spelling(name).split_off(2)),
    }
}

/// The flag that sets a key.
pub fn spelling(key: &str) -> String {
    match key {
        "kind" => "--schedule".into(),
        "argv" => "-- PROGRAM ARGS".into(),
        _ => format!("--{}", key.replace('_', "-")),
    }
}
