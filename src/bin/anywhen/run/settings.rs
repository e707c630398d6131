//! What to run and where its results go, from flags and from the `[command]` table.

use std::ffi::OsString;
use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use anywhen::command::{Command, CommandBuilder};
use anywhen::config::Config;
use clap::Args;
use serde::Deserialize;

use crate::flags::Time;
use crate::output::ExportFlags;

#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverFlags {
    /// Keep the lowest score: group 1 of the last match in stdout. No match fails the contract
    #[arg(long, value_name = "RE", conflicts_with = "maximize", allow_hyphen_values = true)]
    minimize: Option<String>,
    /// Keep the highest score
    #[arg(long, value_name = "RE", allow_hyphen_values = true)]
    maximize: Option<String>,
    /// Stop as soon as a successful contract's stdout matches
    #[arg(long, value_name = "RE", allow_hyphen_values = true)]
    done_if: Option<String>,
    /// The exit codes that count as success [default: 0]
    #[arg(long, value_name = "CODE,…", value_delimiter = ',')]
    ok_exit: Option<Vec<i32>>,
    /// Give this file afresh to every contract; - reads our stdin once [default: empty]
    #[arg(long, value_name = "FILE")]
    stdin: Option<PathBuf>,
    /// Give up on a contract that is this far past its budget [default: only warn]
    #[arg(long, value_name = "D")]
    kill_after: Option<Time>,
    /// Run the solver this far below our priority, from 0 to 19 [default: 0]
    #[arg(long, value_name = "N")]
    pub nice: Option<u8>,
    /// The solver. {secs}, {ms} and {whole_secs} become the budget, {out} a path for the result
    /// (otherwise it is stdout), and {best} the path of the best result so far
    #[arg(last = true, value_name = "PROGRAM ARGS", value_hint = clap::ValueHint::CommandWithArguments)]
    argv: Vec<OsString>,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Stopping and results")]
pub struct StopFlags {
    /// Interrupt after this long; unlike --deadline, the schedule is not told
    #[arg(long, value_name = "D")]
    pub interrupt_after: Option<Time>,
    /// On stopping, send SIGINT to the solver and wait this long for a result [default: 0s]
    #[arg(long, value_name = "D")]
    pub grace: Option<Time>,
    /// Keep the best result so far in this file, whole even if we are killed
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write the run's report, as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Append the time of the interruption to this history
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CommandTable {
    argv: Option<Vec<String>>,
    minimize: Option<String>,
    maximize: Option<String>,
    done_if: Option<String>,
    ok_exit: Option<Vec<i32>>,
    stdin: Option<PathBuf>,
    kill_after: Option<Time>,
    nice: Option<u8>,
    interrupt_after: Option<Time>,
    grace: Option<Time>,
    output: Option<PathBuf>,
    report: Option<PathBuf>,
    record: Option<PathBuf>,
    html: Option<PathBuf>,
    csv: Option<PathBuf>,
}

/// Fills in the flags that were not given from the table's keys of the same names.
macro_rules! fall_back {
    ($flags:expr, $table:expr, $($key:ident),*) => {
        $($flags.$key = $flags.$key.take().or($table.$key.take());)*
    };
}

impl CommandTable {
    pub fn of(config: &Config) -> Result<Self> {
        Ok(config.command()?.unwrap_or_default())
    }

    pub fn complete_solver(&mut self, flags: &mut SolverFlags) {
        fall_back!(flags, self, done_if, ok_exit, stdin, kill_after, nice);
        if flags.minimize.is_none() && flags.maximize.is_none() {
            fall_back!(flags, self, minimize, maximize);
        }
        if flags.argv.is_empty() {
            flags.argv = self.argv.take().into_iter().flatten().map(Into::into).collect();
        }
    }

    pub fn complete_run(&mut self, stop: &mut StopFlags, export: &mut ExportFlags) {
        fall_back!(stop, self, interrupt_after, grace, output, report, record);
        fall_back!(export, self, html, csv);
    }
}

impl SolverFlags {
    /// `None` if no program was named.
    pub fn builder(&self) -> Result<Option<CommandBuilder>> {
        let Some((program, args)) = self.argv.split_first() else {
            let patterns = [&self.minimize, &self.maximize, &self.done_if];
            let is_bare = patterns.iter().all(|pattern| pattern.is_none())
                && (self.ok_exit.is_none() && self.stdin.is_none() && self.kill_after.is_none());
            ensure!(is_bare, "the solver's flags need a solver: add -- PROGRAM ARGS");
            return Ok(None);
        };
        let mut builder = Command::builder(program).args(args);
        builder = match (&self.minimize, &self.maximize) {
            (Some(_), Some(_)) => bail!("[command] has both `minimize` and `maximize`; keep one"),
            (Some(pattern), None) => builder.minimize(pattern),
            (None, Some(pattern)) => builder.maximize(pattern),
            (None, None) => builder,
        };
        if let Some(pattern) = &self.done_if {
            builder = builder.done_if(pattern);
        }
        if let Some(codes) = &self.ok_exit {
            builder = builder.ok_exit(codes.iter().copied());
        }
        if let Some(Time(overdue)) = self.kill_after {
            builder = builder.kill_after(overdue);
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
