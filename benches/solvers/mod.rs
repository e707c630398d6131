//! Running real solvers, alone and under the binary, for the benchmarks of answers.
//!
//! `ANYWHEN_BINARY` names another binary to measure, and `ANYWHEN_BENCH_SCALE` scales every time.
#![allow(dead_code, reason = "each benchmark uses a part")]

pub mod models;
#[path = "../../tests/common/shared.rs"]
pub mod shared;
#[path = "../../tests/common/signals.rs"]
mod signals;

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{env, thread};

use regex::RegexBuilder;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::Value;
use tempfile::TempDir;

pub const LANES: usize = 2;
/// How long the CBC recipe waits for an answer to SIGINT. A plain run gets the same.
pub const GRACE: Duration = Duration::from_secs(10);

pub fn scaled(seconds: f64) -> Duration {
    let scale = env::var("ANYWHEN_BENCH_SCALE").map_or(1.0, |scale| scale.parse().unwrap());
    Duration::from_secs_f64(seconds * scale)
}

/// A program in a folder of its own, which also holds its `stdout`.
pub struct Process {
    child: Child,
    folder: TempDir,
    start: Instant,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        signals::pass_on_default_signals();
        let folder = TempDir::new().unwrap();
        let file = |name| File::create(folder.path().join(name)).unwrap();
        command.stdin(Stdio::null()).stdout(file("stdout")).stderr(file("stderr"));
        let start = Instant::now();
        let child = command.current_dir(&folder).process_group(0).spawn();
        let child = child.unwrap_or_else(|error| panic!("{command:?}: {error}; run .ci/solvers"));
        Self { child, folder, start }
    }

    /// Waits for the exit, and returns the time since the start.
    pub fn wait(&mut self) -> Duration {
        let status = self.child.wait().unwrap();
        assert_ne!(status.code(), Some(127), "{}", self.read("stderr"));
        self.start.elapsed()
    }

    /// Like `wait`, with Ctrl-C at `stop` from the start, and SIGKILL `patience` after that.
    pub fn interrupt_at(&mut self, stop: Duration, patience: Duration) -> Duration {
        for (time, signal) in [(stop, Signal::INT), (stop + patience, Signal::KILL)] {
            while self.child.try_wait().unwrap().is_none() {
                if self.start.elapsed() >= time {
                    kill_process_group(Pid::from_child(&self.child), signal).unwrap();
                    break;
                }
                thread::sleep(Duration::from_millis(1));
            }
        }
        self.wait()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap_or_default()
    }

    /// Group 1 of the last match in a file.
    pub fn score(&self, name: &str, pattern: &str) -> Option<f64> {
        let pattern = RegexBuilder::new(pattern).multi_line(true).build().unwrap();
        pattern.captures_iter(&self.read(name)).last().map(|groups| groups[1].parse().unwrap())
    }
}

/// A program with arguments that are split at spaces.
pub fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command
}

/// The report of `anywhen run`, interrupted at `stop`, and the time from then until its exit.
pub fn anywhen(flags: &str, inputs: &[PathBuf], stop: Duration) -> (Value, Duration) {
    let binary = env::var_os("ANYWHEN_BINARY").unwrap_or(env!("CARGO_BIN_EXE_anywhen").into());
    let mut command = Command::new(fs::canonicalize(binary).unwrap());
    command.args(["run", "--report", "report.json"]).args(flags.split_whitespace());
    for input in inputs {
        command.arg("--input").arg(input);
    }
    let mut process = Process::start(&mut command);
    let delay = process.interrupt_at(stop, 2 * GRACE).saturating_sub(stop);
    let report = process.read("report.json").parse();
    (report.unwrap_or_else(|_| panic!("{command:?}: {}", process.read("stderr"))), delay)
}

/// Starts CBC as its manual says, with the recipe's short feasibility pump and any further `settings`.
pub fn start_cbc(model: &Path, limit: Duration, settings: &str) -> Process {
    let args = format!("passF 5 timeMode elapsed sec {} {settings} solve", limit.as_secs_f64());
    Process::start(command("cbc").arg(model).args(args.split_whitespace()))
}

pub fn cbc_score(process: &Process) -> Option<f64> {
    process.score("stdout", r"^Objective value: +(\S+)")
}

/// GLPK's score, and the time that it took. Its limit is rounded to whole seconds. It has the
/// recipe's `--fpump`.
pub fn glpk(model: &Path, limit: Duration) -> (Option<f64>, Duration) {
    let line = format!("glpsol --fpump --tmlim {} --freemps", limit.as_secs_f64().round().max(1.0));
    let mut process = Process::start(command(&line).arg(model));
    let took = process.wait();
    (process.score("stdout", r"(?:mip =|>>>>>|found by heuristic:) +([-\d]\S+)"), took)
}

/// Maps the jobs in order, one on each lane at a time.
pub fn on_lanes<J: Sync, T: Send>(jobs: &[J], run: impl Fn(usize, &J) -> T + Sync) -> Vec<T> {
    let queue = Mutex::new(jobs.iter().enumerate());
    let next = || queue.lock().unwrap().next();
    let lane = || -> Vec<_> {
        std::iter::from_fn(next).map(|(index, job)| (index, run(index, job))).collect()
    };
    let mut results: Vec<_> = thread::scope(|scope| {
        let lanes = [(); LANES].map(|()| scope.spawn(lane));
        lanes.into_iter().flat_map(|lane| lane.join().unwrap()).collect()
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// How our score compares with theirs, where less is better and any score beats none.
pub fn verdict(ours: Option<f64>, theirs: Option<f64>) -> &'static str {
    match (ours, theirs) {
        // The solvers print one value to different numbers of digits.
        (Some(ours), Some(theirs)) if (ours - theirs).abs() <= 1e-7 * theirs.abs() => "same",
        (None, None) => "same",
        _ if ours.unwrap_or(f64::INFINITY) < theirs.unwrap_or(f64::INFINITY) => "better",
        _ => "worse",
    }
}

pub fn show(score: Option<f64>) -> String {
    score.map_or("none".into(), |score| ((score * 100.0).round() / 100.0).to_string())
}

pub fn print_heading(columns: &[&str]) {
    let heading = columns.join(" | ");
    println!("\n| {heading} |\n|{}", "---|".repeat(heading.split('|').count()));
}

pub fn name_of(path: &Path) -> String {
    path.file_stem().unwrap().to_string_lossy().into()
}
