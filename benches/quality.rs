//! What the examples' answers gain from a prediction, and from keeping their work.
#![allow(dead_code, unused_imports, reason = "this borrows the examples' modules whole")]

mod common;
#[path = "../examples/common/mod.rs"]
mod files;
#[path = "../examples/knapsack"]
mod knapsack {
    pub mod instance;
    pub mod scheme;
}
#[path = "../examples/planner"]
mod planner {
    pub mod grid;
    pub mod roadmap;
}
#[path = "../examples/tsp"]
mod tsp {
    pub mod anneal;
    pub mod problem;
    pub mod trunk;
    pub mod tsplib;
}

use std::sync::Arc;
use std::time::Duration;

use anywhen::{CancellationToken, Executor, Outcome, Schedule, Solver};
use files::load;
use files::shared::shared;

const INSTANCES: [(&str, f64); 3] =
    [("pr1002", 259_045.0), ("pr2392", 378_032.0), ("fnl4461", 182_566.0)];
/// Long enough for an abandoned contract to see that it has been stopped.
const PAUSE: Duration = Duration::from_millis(5);

/// Interruptions spread evenly over whole doublings of the time, which averages out where they
/// fall in doubling's cycle.
#[derive(Clone, Copy)]
struct Stops {
    earliest: Duration,
    doublings: u32,
    count: u32,
}

/// A way of running a solver, given the time of the stop.
#[derive(Clone, Copy)]
enum Way {
    Unpredicted,
    Predicted,
    /// One contract of the whole time, which is allowed to finish.
    Plain,
}

/// Scores at each stop, and NaN where there was no result.
struct Scores(Vec<f64>);

impl Stops {
    /// `cargo test` only shows that the benchmark runs.
    fn new(earliest: Duration, doublings: u32, count: u32) -> Self {
        let is_bench = std::env::args().any(|argument| argument == "--bench");
        Self { earliest, doublings, count: if is_bench { count } else { 1 } }
    }

    fn times(self) -> impl Iterator<Item = Duration> {
        let share = move |stop| (f64::from(stop) + 0.5) / f64::from(self.count);
        (0..self.count).map(move |stop| {
            self.earliest.mul_f64((f64::from(self.doublings) * share(stop)).exp2())
        })
    }
}

impl Way {
    fn run<T: Send + 'static>(self, solver: &Solver<T>, time: Duration) -> Outcome<T> {
        let (executor, wait) = match self {
            Self::Unpredicted => (Executor::default(), time),
            Self::Predicted => (Executor::new(Schedule::predicted(time).build().unwrap()), time),
            Self::Plain => {
                let once = Executor::new(Schedule::once().build().unwrap());
                (once.max_budget(time).unwrap(), 9 * time)
            }
        };
        let run = executor.spawn(solver.clone(), CancellationToken::new());
        run.wait_timeout(wait);
        run.interrupt();
        let outcome = run.wait();
        std::thread::sleep(PAUSE);
        outcome
    }
}

impl Scores {
    fn mean(&self) -> f64 {
        common::mean(&self.0)
    }

    /// The mean and its standard error.
    fn cell(&self, decimals: usize) -> String {
        let answered = Self(self.0.iter().copied().filter(|score| !score.is_nan()).collect());
        let (mean, count) = (answered.mean(), answered.0.len() as f64);
        let squares: f64 = answered.0.iter().map(|score| (score - mean).powi(2)).sum();
        let error = (squares / (count * (count - 1.0))).sqrt();
        match self.0.len() - answered.0.len() {
            0 => format!("{mean:.decimals$} ± {error:.decimals$}"),
            missing => format!("{mean:.decimals$} ± {error:.decimals$} ({missing} unanswered)"),
        }
    }
}

/// The contenders take turns at each stop. The runs of one solver share it, so that even a lone
/// contract knows how fast the machine is.
fn compare<T: Send + 'static, const N: usize>(
    stops: Stops,
    contenders: [(Way, &Solver<T>); N],
    quality: impl Fn(&T) -> f64,
) -> [Scores; N] {
    let mut all = [(); N].map(|()| Scores(Vec::new()));
    for time in stops.times() {
        for ((way, solver), scores) in contenders.iter().zip(&mut all) {
            scores.0.push(way.run(solver, time).best().map_or(f64::NAN, &quality));
        }
    }
    all
}

fn print_row(name: &str, all: &[Scores], decimals: usize) {
    let cells: Vec<_> = all.iter().map(|scores| scores.cell(decimals)).collect();
    println!("| {name} | {} |", cells.join(" | "));
}

fn percent_over(value: f64, optimum: f64) -> f64 {
    100.0 * (value / optimum - 1.0)
}

/// Every run has a seed of its own.
fn tours() {
    let stops = Stops::new(Duration::from_millis(500), 2, 12);
    println!("`tsp`: % over the optimum, at {} stops from 0.5 to 2 s\n", stops.count);
    println!(
        "| Instance | `doubling` | `--resumable` | `predicted` | `--resumable`, predicted | One plain run |"
    );
    println!("|---|---|---|---|---|---|");
    let mut totals = [(); 5].map(|()| Scores(Vec::new()));
    for (name, optimum) in INSTANCES {
        let path = shared(&format!("data/tsplib/{name}.tsp"));
        let problem = || load(&path, tsp::tsplib::parse_instance).unwrap().problem;
        let (for_plain, for_trunk) = (problem(), problem());
        let (plain, trunk) =
            (&tsp::anneal::solver(|| for_plain), &tsp::trunk::solver(|| for_trunk));
        let contenders = [
            (Way::Unpredicted, plain),
            (Way::Unpredicted, trunk),
            (Way::Predicted, plain),
            (Way::Predicted, trunk),
            (Way::Plain, plain),
        ];
        let all = compare(stops, contenders, |tour| percent_over(tour.length, optimum));
        print_row(&format!("`{name}`"), &all, 2);
        totals.iter_mut().zip(all).for_each(|(total, scores)| total.0.extend(scores.0));
    }
    print_row("All three", &totals, 2);
    let change = percent_over(totals[1].mean(), totals[0].mean());
    println!(
        "\nWith no prediction, `--resumable` changes doubling's mean excess by {change:+.0}%.\n"
    );
}

/// The example as it runs with no arguments, where only a prediction can get a restart under 2.
fn ratios_at_two_seconds() {
    let time = Duration::from_secs(2);
    let runs = Stops::new(time, 0, 3);
    let solver = tsp::anneal::solver(|| tsp::tsplib::Instance::random(1000).problem);
    let ratio = |time| Way::Predicted.run(&solver, time).acceleration_ratio();
    let ratios = Scores(runs.times().map(|time| ratio(time).unwrap_or(f64::INFINITY)).collect());
    let worst = ratios.0.iter().copied().fold(0.0, f64::max);
    let doubling = Executor::default().plan(time).unwrap().ratio_at(time).unwrap();
    println!(
        "| `tsp` with no arguments, {} runs | Mean | Worst | `doubling`, modelled |",
        runs.count
    );
    println!("|---|---|---|---|");
    println!("| Ratio at 2 s | {:.3} | {worst:.3} | {doubling:.3} |\n", ratios.mean());
}

fn with_and_without_prediction<T: Send + 'static>(
    name: &str,
    earliest: Duration,
    solver: &Solver<T>,
    quality: impl Fn(&T) -> f64,
) {
    let contenders = [Way::Unpredicted, Way::Predicted, Way::Plain].map(|way| (way, solver));
    print_row(name, &compare(Stops::new(earliest, 1, 12), contenders, quality), 4);
}

fn other_examples() {
    println!("| Example | `doubling` | `predicted` | One plain run |\n|---|---|---|---|");
    let path = shared("data/knapsack/n_1000_c_10000000000_g_14_f_0.1_eps_0.0001_s_100.in");
    let instance = load(&path, knapsack::instance::Instance::parse).unwrap();
    with_and_without_prediction(
        "`knapsack`, 250 to 500 ms: % under the optimum",
        Duration::from_millis(250),
        &knapsack::scheme::solver(&instance),
        |packing| -percent_over(packing.profit as f64, 10_000_011_507.0),
    );

    let grid =
        Arc::new(load(&shared("data/maps/Berlin_1_256.map"), planner::grid::Grid::parse).unwrap());
    let trips =
        load(&shared("data/maps/Berlin_1_256-even-1.scen"), |text| grid.parse_trips(text)).unwrap();
    let trip = trips.iter().max_by_key(|trip| trip.grid_optimum.map(f64::to_bits)).unwrap();
    with_and_without_prediction(
        "`planner`, 100 to 200 ms: % over the shortest path along the grid",
        Duration::from_millis(100),
        &planner::roadmap::solver(grid.clone(), trip.start, trip.goal),
        |path| percent_over(path.length, trip.grid_optimum.unwrap()),
    );
}

fn main() {
    if std::panic::catch_unwind(|| shared("data")).is_err() {
        return println!("skipped: this benchmark needs the reference data");
    }
    println!("Each cell is a mean and its standard error. Lower is better.\n");
    tours();
    ratios_at_two_seconds();
    other_examples();
}
