#![allow(dead_code, reason = "each benchmark uses a part")]

pub mod by_hand;

use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn percentile(mut samples: Vec<Duration>, share: f64) -> Duration {
    samples.sort();
    samples[((samples.len() - 1) as f64 * share).round() as usize]
}

pub fn median(samples: Vec<Duration>) -> Duration {
    percentile(samples, 0.5)
}

/// Samples each contender in turn, so that a spell of noise hits them all, and takes medians.
pub fn race<const N: usize>(
    rounds: usize,
    mut contenders: [&mut dyn FnMut() -> Duration; N],
) -> [Duration; N] {
    let mut samples = [(); N].map(|()| Vec::new());
    for _ in 0..rounds {
        samples
            .iter_mut()
            .zip(&mut contenders)
            .for_each(|(samples, sample)| samples.push(sample()));
    }
    samples.map(median)
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn greatest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NAN, f64::max)
}

/// Infinite with no result. A run that returns early is charged the whole time to its stop.
pub fn ratio(stop: Duration, work: Option<&Duration>) -> f64 {
    work.map_or(f64::INFINITY, |&work| stop.div_duration_f64(work))
}

pub fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "**missed**" }
}

/// Starts a Markdown table, whose columns are named as in `Measure | Ours`.
pub fn table(title: &str, columns: &str) {
    println!("\n### {title}\n\n| {columns} |\n|{}", "---|".repeat(columns.split('|').count()));
}

/// Starts the table for the rows of [`compare`].
pub fn comparisons(title: &str) {
    table(title, "Measure | Ours | Baseline | Ratio");
}

pub fn compare(what: &str, ours: Duration, baseline_name: &str, baseline: Duration) {
    let ratio = ours.div_duration_f64(baseline);
    println!("| {what} | {ours:.1?} | {baseline_name}: {baseline:.1?} | {ratio:.2} |");
}

pub fn spin(time: Duration, is_stopped: impl Fn() -> bool) {
    let start = Instant::now();
    while start.elapsed() < time && !is_stopped() {
        std::hint::spin_loop();
    }
}

/// Asked once: that reads files, and a baseline calls this in its inner loop.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// A number from a process's status, such as `VmRSS` in kB; 0 where there is no `/proc`.
pub fn status(process: &str, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
    value.and_then(|value| value.split_whitespace().next()?.parse().ok()).unwrap_or(0)
}

/// This process's user and system time, to 10 ms; 0 where there is no `/proc`.
pub fn cpu_time() -> Duration {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let fields = stat.rsplit(") ").next().unwrap_or_default().split(' ');
    ms(10 * fields.skip(11).take(2).filter_map(|ticks| ticks.parse::<u64>().ok()).sum::<u64>())
}

/// Whether the command line, if it names any part of a benchmark, names this one.
pub fn is_wanted(part: &str) -> bool {
    let names: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    names.is_empty() || names.iter().any(|name| name == part)
}

/// One case of a benchmark, in a process of its own so that its memory is its own.
pub struct Case(Child);

impl Case {
    const VARIABLE: &str = "ANYWHEN_BENCH_CASE";

    pub fn start(words: &[&str]) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        Self(command.env(Self::VARIABLE, words.join(" ")).stdout(Stdio::piped()).spawn().unwrap())
    }

    /// The words that this process was started with, if it is a case.
    pub fn current() -> Option<Vec<String>> {
        Some(std::env::var(Self::VARIABLE).ok()?.split(' ').map(String::from).collect())
    }

    pub fn numbers(self) -> Vec<f64> {
        self.output().split_whitespace().map(|number| number.parse().unwrap()).collect()
    }

    pub fn output(self) -> String {
        let output = self.0.wait_with_output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stdout).unwrap()
    }
}

/// A size from this process's status, such as `VmRSS`.
pub fn megabytes(field: &str) -> f64 {
    status("self", field) as f64 / 1024.0
}
