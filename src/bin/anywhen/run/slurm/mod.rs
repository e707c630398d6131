//! `--slurm`: contracts as steps of the job that we were started in.

mod query;
mod steps;
mod sweeper;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use anywhen::CancellationToken;
use anywhen::command::CommandBuilder;
use anywhen::config::Config;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use self::query::{number, variable};
use self::steps::Steps;
use self::sweeper::Sweeper;
use crate::exit::Exit;
use crate::output;

/// The most that a schedule takes.
const MAX_LANES: usize = 1024;
/// The run ends this share of the time left before the job does, to write its files and to leave
/// the rest of the job's script some time.
const MARGIN_SHARE: f64 = 0.05;
const MIN_MARGIN: Duration = Duration::from_secs(5);
const MAX_MARGIN: Duration = Duration::from_secs(60);

/// Each node leaves a file of its name in the folder `$0`, and says its name whether it could or not.
const PROBE: &str = r#"touch "$0/$SLURMD_NODENAME" 2>/dev/null; echo "$SLURMD_NODENAME""#;

/// The current job. Dropping it ends any step that is left.
pub struct Job {
    tasks: usize,
    end: Option<Instant>,
    shared: PathBuf,
    steps: Arc<Steps>,
    _sweeper: Sweeper,
}

impl Job {
    /// Reads the job from the environment, and checks that all its nodes see `shared`.
    pub fn find(shared: Option<&Path>) -> Result<Self> {
        let id = variable("SLURM_JOB_ID").context(
            "--slurm runs contracts as steps of a Slurm job, and this is not inside one \
             (SLURM_JOB_ID is not set); put the command in a script for `sbatch`, or write \
             `salloc --ntasks=8 --time=1:00:00 anywhen run --slurm …`",
        )?;
        if let Some(copies @ 2..) = number("SLURM_STEP_NUM_TASKS") {
            bail!(
                "`srun` has started {copies} copies of anywhen; leave `srun` out, since --slurm \
                 starts the steps itself"
            );
        }
        let tasks = query::tasks().context(
            "the Slurm job does not say how many tasks it has; give --ntasks to `sbatch` or `salloc`",
        )?;
        let status = query::status(&id).map_err(Exit::ours)?;
        let status = status.with_context(|| format!("Slurm job {id} is not running"))?;
        let end = status.time_left.map(|left| Instant::now() + left);

        let shared = shared.unwrap_or(Path::new("."));
        let shared = (shared.canonicalize())
            .with_context(|| format!("cannot use --shared-dir {}", shared.display()))?;
        ensure_shared(&shared, status.nodes)?;

        // Each lane holds a few descriptors, and the usual soft limit is 1,024.
        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });

        // Other runs may have steps in this job, even from other nodes.
        let node = variable("SLURMD_NODENAME").unwrap_or_default();
        let name = format!("anywhen-{node}-{}", std::process::id());
        let sweeper = Sweeper::start(&id, &name).map_err(Exit::ours)?;
        let steps = Arc::new(Steps::new(id, name, status.nodes));
        Ok(Self { tasks, end, shared, steps, _sweeper: sweeper })
    }

    /// Gives `lanes` and `deadline` the job's values, unless the user has chosen them.
    pub fn complete(&self, config: &mut Config, grace: Duration) -> Result<()> {
        if !config.has("lanes") {
            config.set("lanes", self.tasks.min(MAX_LANES).to_string())?;
        }
        if let Some(end) = self.end.filter(|_| !config.has("deadline")) {
            let left = end.saturating_duration_since(Instant::now());
            let margin = margin(left) + grace;
            let deadline = left.saturating_sub(margin).as_millis();
            ensure!(
                deadline > 0,
                "the Slurm job has {} left, and the run needs the last {} to end; ask for more \
                 time, shorten --grace, or give --deadline",
                output::time(left),
                output::time(margin),
            );
            config.set("deadline", format!("{deadline}ms"))?;
        }
        Ok(())
    }

    pub fn ensure_room(&self, lanes: usize) -> Result<()> {
        let tasks = self.tasks;
        ensure!(
            lanes <= tasks,
            "`lanes` is {lanes}, but the Slurm job has room for {tasks}; leave it out, or raise --ntasks"
        );
        Ok(())
    }

    /// Makes each contract of a command a step, with its files on the shared folder.
    pub fn place(&self, builder: CommandBuilder) -> CommandBuilder {
        builder.folder(self.shared.clone()).launcher(self.steps.clone())
    }

    /// Fires `token` if the job ends, or if its warning signal goes to the steps and not to us.
    pub fn interrupts(&self, token: &CancellationToken) {
        let (token, ending) = (token.clone(), self.steps.job_is_ending.clone());
        tokio::spawn(async move {
            ending.cancelled().await;
            token.cancel();
        });
    }
}

fn margin(left: Duration) -> Duration {
    left.mul_f64(MARGIN_SHARE).clamp(MIN_MARGIN, MAX_MARGIN)
}

fn ensure_shared(folder: &Path, nodes: usize) -> Result<()> {
    let advice = "name a folder that every node can write to with --shared-dir";
    let probe = (tempfile::Builder::new().prefix("anywhen-").tempdir_in(folder))
        .with_context(|| format!("cannot write to {}; {advice}", folder.display()))?;
    let mut srun = Command::new("srun");
    srun.args([format!("--nodes={nodes}"), format!("--ntasks={nodes}")])
        .args(["--ntasks-per-node=1", "--overlap", "--mem=0", "--mpi=none"])
        .args(["--job-name=anywhen-probe", "--export=ALL", "/bin/sh", "-c", PROBE])
        .arg(probe.path())
        .stdin(Stdio::null());
    let names = query::ask(&mut srun).map_err(Exit::ours)?;
    let mut apart: Vec<_> =
        names.lines().filter(|name| !probe.path().join(name).exists()).collect();
    apart.sort_unstable();
    let Some(first) = apart.first() else { return Ok(()) };
    bail!(
        "{} is not shared: {} of the job's {nodes} nodes, such as {first}, cannot write to it; {advice}",
        folder.display(),
        apart.len(),
    )
}
