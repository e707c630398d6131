//! What is to be solved, for the subcommands that run nothing.

use anyhow::Result;
use anywhen::job::{Job, Key};
use anywhen::{Executor, Workload};
use clap::Args;

use crate::exit::Exit;
use crate::flags::Selection;

pub struct PlanKeys;

impl Selection for PlanKeys {
    fn takes(key: &Key) -> bool {
        ["Problem", "Schedule"].contains(&key.group)
    }
}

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

impl WorkloadFlags {
    /// What `run` would do with the job, and a name for that.
    pub fn resolve(&self, mut job: Job) -> Result<(Executor, Workload, String)> {
        if self.resumable {
            job.set("resumable", "true")?;
        }
        let problems = self.problems.map(|count| count as usize);
        let (executor, workload) = job.plan(problems).map_err(Exit::of_library)?;
        let mut name = executor.schedule().kind().to_owned();
        name.extend(workload.is_resumable().then_some(", resumable"));
        name.extend(problems.filter(|&count| count > 1).map(|count| format!(", {count} problems")));
        Ok((executor, workload, name))
    }
}
