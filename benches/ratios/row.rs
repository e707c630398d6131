//! One row of a table of ratios. A solver's result is the time that it worked for, so a ratio
//! rests on what was delivered and on this file's clock, and not on the run's own report.

use std::fmt::Display;
use std::time::{Duration, Instant};

use anywhen::{CancellationToken, Executor, Outcome, Solver};
use futures_util::future::join_all;

use crate::common::{greatest, mean, ratio, table, verdict};

/// Enough that where a stop falls among the contracts averages out.
const STOPS: u32 = 24;

/// Times spread log-uniformly between two numbers of seconds.
pub fn between(earliest: f64, latest: f64) -> Vec<Duration> {
    let share = |stop| (f64::from(stop) + 0.5) / f64::from(STOPS);
    let time = |stop| Duration::from_secs_f64(earliest * (latest / earliest).powf(share(stop)));
    (0..STOPS).map(time).collect()
}

/// A few runs with the same stop.
pub fn at(seconds: f64) -> Vec<Duration> {
    vec![Duration::from_secs_f64(seconds); 5]
}

/// Fires after `time`, from a thread, which keeps better time than tokio's timer.
pub fn token_after(time: Duration) -> CancellationToken {
    let (token, due) = (CancellationToken::new(), Instant::now() + time);
    let trigger = token.clone();
    std::thread::spawn(move || {
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        trigger.cancel();
    });
    token
}

pub async fn run(
    executor: Executor,
    solver: Solver<Duration>,
    stop: Duration,
) -> Outcome<Duration> {
    executor.run_solver(solver, token_after(stop)).await
}

#[derive(Clone, Copy)]
pub enum Target {
    None,
    Mean(f64),
    Worst(f64),
}

pub struct Row {
    what: String,
    pub ratios: Vec<f64>,
    target: Target,
}

impl Row {
    pub fn new(what: impl Display, ratios: Vec<f64>, target: Target) -> Self {
        Self { what: what.to_string(), ratios, target }
    }

    /// Makes one run for each stop, all at once.
    pub async fn measure(
        what: impl Display,
        stops: Vec<Duration>,
        target: Target,
        executor: impl Fn(Duration) -> Executor,
        solver: impl Fn() -> Solver<Duration>,
    ) -> Self {
        let one = async |stop| ratio(stop, run(executor(stop), solver(), stop).await.best());
        Self::new(what, join_all(stops.into_iter().map(one)).await, target)
    }

    pub fn start_table(title: &str) {
        table(title, "Case | Runs | Mean ratio | Worst | Target");
    }

    pub fn print(&self) {
        let (mean, worst) = (mean(&self.ratios), greatest(&self.ratios));
        let target = match self.target {
            Target::None => String::new(),
            Target::Mean(most) => format!("mean {most:.2}: {}", verdict(mean <= most)),
            Target::Worst(most) => format!("worst {most:.2}: {}", verdict(worst <= most)),
        };
        println!("| {} | {} | {mean:.3} | {worst:.3} | {target} |", self.what, self.ratios.len());
    }
}
