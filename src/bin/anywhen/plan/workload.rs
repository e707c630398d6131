//! What is to be solved, for the subcommands that run nothing.

use anyhow::Result;
use anywhen::Workload;
use anywhen::config::Config;
use clap::Args;
use serde::Deserialize;

#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub struct WorkloadFlags {
    /// Each contract continues the last, at the cost of --startup
    #[arg(long)]
    resumable: bool,
    /// A batch of this many problems shares the lanes; at most 100,000
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    problems: Option<u32>,
}

/// The keys of `[command]` that bear on a plan.
#[derive(Default, Deserialize)]
pub struct SolverKeys {
    #[serde(default)]
    resumable: bool,
    pub steps: Option<u64>,
}

impl SolverKeys {
    pub fn of(config: &Config) -> Result<Self> {
        Ok(config.command()?.unwrap_or_default())
    }
}

impl WorkloadFlags {
    /// The workload, and a name for it under the configuration's schedule.
    pub fn resolve(&self, config: &Config, kind: &str) -> Result<(Workload, String)> {
        let resumable = self.resumable || SolverKeys::of(config)?.resumable;
        let problems = self.problems.unwrap_or(1) as usize;
        let mut name = kind.to_owned();
        name.extend(resumable.then_some(", resumable"));
        name.extend((problems > 1).then(|| format!(", {problems} problems")));
        Ok((Workload::default().problems(problems).resumable(resumable), name))
    }
}
