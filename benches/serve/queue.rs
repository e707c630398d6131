//! The baseline: a first-come queue, with a process for each request.
//!
//! It has the recipe's own script, so it streams and is ended just before the deadline. It refuses at
//! once a request that would have too little time left. Its jobs run outside the queue at the lowest
//! priority, since they would otherwise hold both workers for ever. It has no HTTP and no check.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anywhen::config::Config;
use anywhen::recipe::Recipe;

use crate::load::{DEADLINE, Job, Reply, Service};

/// About twice the time to a first result, which is the pool's rule too.
const LEAST_TIME: Duration = Duration::from_millis(800);
/// As the server's.
const MARGIN: Duration = Duration::from_millis(30);

pub struct Queue {
    script: String,
    /// When each worker will be free.
    free: Mutex<[Instant; 2]>,
    jobs: Vec<Solving>,
}

struct Solving {
    process: Child,
    costs: Arc<Mutex<Vec<f64>>>,
}

impl Queue {
    pub fn start(job: &Path, jobs: usize) -> Self {
        #[derive(serde::Deserialize)]
        struct Keys {
            argv: Vec<String>,
        }
        let recipe: Config =
            Recipe::named("pyvrp").unwrap().to_toml(None).unwrap().parse().unwrap();
        let script = recipe.command::<Keys>().unwrap().unwrap().argv.swap_remove(2);
        let jobs = (0..jobs).map(|_| Solving::start(&script, job, "19")).collect();
        Self { script, free: Mutex::new([Instant::now(); 2]), jobs }
    }
}

impl Service for Queue {
    fn request(&self, input: &Path) -> Reply {
        let due = Instant::now() + DEADLINE - MARGIN;
        let mut free = self.free.lock().unwrap();
        let worker = free.iter_mut().min().unwrap();
        if *worker + LEAST_TIME > due {
            return Reply::Refused;
        }
        let start = std::mem::replace(worker, due);
        drop(free);
        sleep(start.saturating_duration_since(Instant::now()));
        let solving = Solving::start(&self.script, input, "0");
        sleep(due.saturating_duration_since(Instant::now()));
        let best = solving.job().score;
        // Its end is not waited for before the answer.
        std::thread::spawn(move || drop(solving));
        best.map_or(Reply::Failed, Reply::Score)
    }

    fn jobs(&self) -> Vec<Job> {
        self.jobs.iter().map(Solving::job).collect()
    }

    fn process(&self) -> u32 {
        std::process::id()
    }
}

impl Solving {
    fn start(script: &str, input: &Path, nice: &str) -> Self {
        let mut command = Command::new("nice");
        command.args(["-n", nice, "python3", "-c", script]).arg(input).args(["1000", "1"]);
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let (lines, costs) = (
            BufReader::new(process.stdout.take().unwrap()).lines(),
            Arc::<Mutex<Vec<f64>>>::default(),
        );
        let found = costs.clone();
        std::thread::spawn(move || {
            let costs = lines
                .map_while(Result::ok)
                .filter_map(|it| it.strip_prefix("Cost: ")?.parse().ok());
            costs.for_each(|cost| found.lock().unwrap().push(cost));
        });
        Self { process, costs }
    }

    fn job(&self) -> Job {
        Job { score: self.costs.lock().unwrap().last().copied(), starts: 1 }
    }
}

impl Drop for Solving {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}
