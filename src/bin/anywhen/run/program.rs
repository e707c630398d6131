//! The program to run as a solver, from flags and from the `[command]` keys of the same names.

use std::ffi::OsString;
use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use anywhen::command::{Command, CommandBuilder, ScoreFrom};
use anywhen::config::Config;
use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches};
use serde::{Deserialize, Deserializer};

use super::settings::fall_back;
use crate::flags::Time;

const RESULTS: &str = "Scores and results";

#[derive(Args, Clone, Default, Deserialize)]
#[command(next_help_heading = "Solver")]
#[serde(default)]
pub struct SolverFlags {
    #[command(flatten)]
    levels: Levels,
    /// The keys that `of` moves into `levels`.
    #[arg(skip)]
    minimize: Option<Patterns>,
    #[arg(skip)]
    maximize: Option<Patterns>,
    /// Where the score is: stdout, stderr or out [default: stdout]
    #[arg(long, value_name = "PLACE", help_heading = RESULTS)]
    score_from: Option<ScoreFrom>,
    /// Stop as soon as a successful contract's output matches
    #[arg(long, value_name = "RE", allow_hyphen_values = true, help_heading = RESULTS)]
    done_if: Option<String>,
    /// Stop with exit status 3 when the solver's output says that there is no solution
    #[arg(long, value_name = "RE", allow_hyphen_values = true, help_heading = RESULTS)]
    unsolvable_if: Option<String>,
    /// Believe --unsolvable-if only of a contract that did not run out of time
    #[arg(long, value_name = "BOOL", help_heading = RESULTS)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    proof_within_budget: Option<bool>,
    /// Give up at once when stdout or stderr matches, for errors that no budget will cure
    #[arg(long, value_name = "RE", allow_hyphen_values = true, help_heading = RESULTS)]
    error_if: Option<String>,
    /// The exit codes that count as success [default: 0]
    #[arg(long, value_name = "CODE,…", value_delimiter = ',', help_heading = RESULTS)]
    ok_exit: Option<Vec<i32>>,
    /// Take results from stdout as they come: each line that matches ends one
    #[arg(long, value_name = "RE", allow_hyphen_values = true, help_heading = RESULTS)]
    offer_on: Option<String>,
    /// Take a result each time the solver has finished writing {out}, {out}.1, {out}.2 and so on
    #[arg(long, value_name = "BOOL", help_heading = RESULTS)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    offer_files: Option<bool>,
    /// The result of a solver that names its own file: {out}/NAME, or NAME with --own-dir
    #[arg(long, value_name = "PATH", help_heading = RESULTS)]
    result_file: Option<PathBuf>,
    /// Start with this result as the best
    #[arg(long, value_name = "FILE", help_heading = RESULTS)]
    pub start_from: Option<PathBuf>,
    /// Each contract continues the last, from {best} or from the folder {state}
    #[arg(long, value_name = "BOOL")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    resumable: Option<bool>,
    /// The solver counts iterations: {steps} is N at first, then as many as fit the budget
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// {seed} is N plus the contract's index
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// An argument that appears only once there is a best, at {if_best} or last. May be repeated
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    #[serde(deserialize_with = "words")]
    if_best: Vec<OsString>,
    /// Run each contract in a fresh folder; {cwd} is then the current one
    #[arg(long, value_name = "BOOL")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    own_dir: Option<bool>,
    /// Give this file afresh to every contract; - reads our stdin once [default: empty]
    #[arg(long, value_name = "FILE")]
    pub stdin: Option<PathBuf>,
    /// On stopping, signal the solver and wait this long for a result [default: 0s]
    #[arg(long, value_name = "D")]
    pub grace: Option<Time>,
    /// The signal that asks the solver for its result [default: INT]
    #[arg(long, value_name = "NAME")]
    grace_signal: Option<String>,
    /// Give up on a contract that is this far past its budget [default: only warn]
    #[arg(long, value_name = "D")]
    kill_after: Option<Time>,
    /// Run the solver this far below our priority, from 0 to 19 [default: 0]
    #[arg(long, value_name = "N")]
    pub nice: Option<u8>,
    /// The solver. {secs}, {ms} and {whole_secs} become the budget, {out} a path for the result
    /// (otherwise it is stdout), and {best} the path of the best result so far
    #[arg(last = true, value_name = "PROGRAM ARGS", value_hint = clap::ValueHint::CommandWithArguments)]
    #[serde(deserialize_with = "words")]
    pub argv: Vec<OsString>,
}

/// The levels of the score, most important first.
#[derive(Clone, Default, Deserialize)]
struct Levels(Vec<Level>);

#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Minimize(String),
    Maximize(String),
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "expected a pattern, or a list of patterns")]
enum Patterns {
    One(String),
    Several(Vec<String>),
}

impl SolverFlags {
    /// The solver's keys in `[command]`. `check_keys` refuses keys that nobody knows.
    pub fn of(config: &Config) -> Result<Self> {
        let mut table: Self = config.command()?.unwrap_or_default();
        let given =
            [table.minimize.is_some(), table.maximize.is_some(), !table.levels.0.is_empty()];
        ensure!(
            given.into_iter().filter(|&is_given| is_given).count() < 2,
            "[command] has more than one of `minimize`, `maximize` and `levels`; keep one. For a \
             score that has both, write levels = [{{ maximize = '…' }}, {{ minimize = '…' }}]"
        );
        table.levels.0.extend(Patterns::list(table.minimize.take()).map(Level::Minimize));
        table.levels.0.extend(Patterns::list(table.maximize.take()).map(Level::Maximize));
        Ok(table)
    }

    /// Fills in what was not given here from `table`.
    pub fn complete(&mut self, mut table: Self) {
        fall_back!(self, table, score_from, done_if, unsolvable_if, proof_within_budget, error_if);
        fall_back!(self, table, ok_exit, offer_on, offer_files, result_file, start_from, resumable);
        fall_back!(self, table, steps, seed, own_dir, stdin, grace, grace_signal, kill_after, nice);
        if self.levels.0.is_empty() {
            self.levels = table.levels;
        }
        if self.if_best.is_empty() {
            self.if_best = table.if_best;
        }
        if self.argv.is_empty() {
            self.argv = table.argv;
        }
    }

    /// `None` if no program was named.
    pub fn builder(&self) -> Result<Option<CommandBuilder>> {
        let mut builder = Command::builder(self.argv.first().cloned().unwrap_or_default());
        let mut is_bare =
            self.levels.0.is_empty() && self.if_best.is_empty() && self.stdin.is_none();
        /// Calls the builder's method of the same name for each flag that was given.
        macro_rules! pass_on {
            ($($key:ident),*; $($time:ident),*) => {
                $(if let Some(value) = self.$key.clone() {
                    (builder, is_bare) = (builder.$key(value), false);
                })*
                $(if let Some(Time(time)) = self.$time {
                    builder = builder.$time(time);
                })*
            };
        }
        pass_on!(score_from, done_if, unsolvable_if, proof_within_budget, error_if, ok_exit;);
        pass_on!(offer_on, offer_files, result_file, start_from, resumable, steps, seed, own_dir;);
        pass_on!(grace_signal; grace, kill_after);
        let Some((_, args)) = self.argv.split_first() else {
            let is_bare = is_bare && self.kill_after.is_none();
            ensure!(is_bare, "the solver's flags need a solver: add -- PROGRAM ARGS");
            return Ok(None);
        };
        builder = builder.args(args).if_best(&self.if_best);
        for level in &self.levels.0 {
            builder = match level {
                Level::Minimize(pattern) => builder.then_minimize(pattern),
                Level::Maximize(pattern) => builder.then_maximize(pattern),
            };
        }
        Ok(Some(match &self.stdin {
            None => builder,
            Some(path) if path.as_os_str() == "-" => builder.stdin(std::io::stdin()),
            Some(path) => {
                ensure!(!path.is_dir(), "--stdin {} is a folder; name a file", path.display());
                let file = File::open(path);
                builder
                    .stdin(file.with_context(|| format!("cannot read --stdin {}", path.display()))?)
            }
        }))
    }
}

impl Patterns {
    fn list(patterns: Option<Self>) -> impl Iterator<Item = String> {
        patterns.into_iter().flat_map(|patterns| match patterns {
            Self::One(pattern) => vec![pattern],
            Self::Several(patterns) => patterns,
        })
    }
}

// Written out, because clap's derive keeps no order between two flags.
impl Args for Levels {
    fn augment_args(command: clap::Command) -> clap::Command {
        let flag = |name: &'static str, help: &'static str| {
            let flag = Arg::new(name).long(name).value_name("RE").help(help).help_heading(RESULTS);
            flag.action(ArgAction::Append).allow_hyphen_values(true)
        };
        let lowest = "Keep the lowest score: group 1 of the last match in stdout. No match fails \
                      the contract. Repeat it for a score with levels, most important first";
        command.arg(flag("minimize", lowest)).arg(flag("maximize", "Keep the highest score"))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Levels {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |name, level: fn(String) -> Level| {
            let patterns = matches.get_many::<String>(name).into_iter().flatten().cloned();
            matches.indices_of(name).into_iter().flatten().zip(patterns.map(level))
        };
        let mut levels: Vec<_> =
            given("minimize", Level::Minimize).chain(given("maximize", Level::Maximize)).collect();
        levels.sort_by_key(|&(position, _)| position);
        Ok(Self(levels.into_iter().map(|(_, level)| level).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|levels| *self = levels)
    }
}

fn words<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<OsString>, D::Error> {
    Ok(Vec::<String>::deserialize(value)?.into_iter().map(Into::into).collect())
}
