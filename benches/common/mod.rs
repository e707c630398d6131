#![allow(dead_code, reason = "each benchmark uses a part")]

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

pub fn compare(what: &str, ours: Duration, baseline_name: &str, baseline: Duration) {
    let ratio = ours.div_duration_f64(baseline);
    println!("{what}: {ours:.1?}; {baseline_name}: {baseline:.1?}; ratio {ratio:.3}");
}

pub fn spin(time: Duration, is_stopped: impl Fn() -> bool) {
    let start = Instant::now();
    while start.elapsed() < time && !is_stopped() {
        std::hint::spin_loop();
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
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

/// What people write without this crate: doubling, with `select!` and `spawn_blocking`.
pub async fn hand_written<T: Send + 'static>(
    mut budget: Duration,
    solve: impl Fn(Duration) -> T + Clone + Send + 'static,
    stop: impl Future<Output = ()>,
) -> Option<T> {
    let (mut best, mut stop) = (None, std::pin::pin!(stop));
    loop {
        let solve = solve.clone();
        tokio::select! {
            () = &mut stop => return best,
            result = tokio::task::spawn_blocking(move || solve(budget)) => best = result.ok().or(best),
        }
        budget = budget.saturating_mul(2);
    }
}
