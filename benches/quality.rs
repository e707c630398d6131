//! What a prediction buys in the examples' answers, and not only in budget.
#![allow(dead_code, unused_imports, reason = "this borrows the examples' modules whole")]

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
    pub mod tsplib;
}

use std::sync::Arc;
use std::time::Duration;

use anywhen::{CancellationToken, Executor, Schedule, Solver};
use files::load;
use files::shared::shared;

const RUNS: u32 = 12;

/// Prints the mean of `quality` over interruptions spread across one octave, which averages out
/// where they fall in doubling's cycle. The runs share one solver, so that even a lone contract
/// knows how fast the machine is.
async fn compare<T: Send + 'static>(
    name: &str,
    earliest: Duration,
    solver: &Solver<T>,
    quality: impl Fn(&T) -> f64,
) {
    let mut results = [(); 3].map(|()| Vec::new());
    for run in 0..RUNS {
        let time = earliest.mul_f64((f64::from(run) / f64::from(RUNS)).exp2());
        let one_contract = Executor::new(Schedule::doubling().first(time).build().unwrap());
        let contenders = [
            (Executor::default(), time),
            (Executor::new(Schedule::predicted(time).build().unwrap()), time),
            (one_contract.max_budget(time).unwrap(), 9 * time),
        ];
        for ((executor, after), results) in contenders.into_iter().zip(&mut results) {
            let token = CancellationToken::new();
            let run = executor.run_solver(solver.clone(), token.clone());
            let interruption = tokio::spawn(async move {
                tokio::time::sleep(after).await;
                token.cancel();
            });
            results.extend(run.await.best().map(&quality));
            interruption.abort();
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }
    let [doubling, predicted, known] = results.map(|results| {
        let mean = results.iter().sum::<f64>() / results.len() as f64;
        format!("{mean:.4} ({} of {RUNS})", results.len())
    });
    println!("{name}: doubling {doubling}, predicted {predicted}, one contract {known}");
}

#[tokio::main]
async fn main() {
    if std::panic::catch_unwind(|| shared("data")).is_err() {
        return println!("skipped: this benchmark needs the reference data");
    }
    let percent_over = |value: f64, optimum: f64| 100.0 * (value / optimum - 1.0);
    for (name, optimum) in [("pr1002", 259_045.0), ("fnl4461", 182_566.0)] {
        let path = shared(&format!("data/tsplib/{name}.tsp"));
        let problem = load(&path, tsp::tsplib::parse_instance).unwrap().problem;
        let solver = &tsp::anneal::solver(|| problem);
        let label = format!("{name}, % over the optimum");
        compare(&label, Duration::from_millis(250), solver, |tour| {
            percent_over(tour.length, optimum)
        })
        .await;
    }

    let path = shared("data/knapsack/n_1000_c_10000000000_g_14_f_0.1_eps_0.0001_s_100.in");
    let instance = load(&path, knapsack::instance::Instance::parse).unwrap();
    let (solver, earliest) = (&knapsack::scheme::solver(&instance), Duration::from_millis(250));
    let shortfall = |packing: &knapsack::scheme::Packing| {
        -percent_over(packing.profit as f64, 10_000_011_507.0)
    };
    compare("knapsack n_1000, % under the optimum", earliest, solver, shortfall).await;
    compare("knapsack n_1000, proven gap in %", earliest, solver, |packing| {
        100.0 * packing.proven_gap()
    })
    .await;

    let grid =
        Arc::new(load(&shared("data/maps/Berlin_1_256.map"), planner::grid::Grid::parse).unwrap());
    let trips =
        load(&shared("data/maps/Berlin_1_256-even-1.scen"), |text| grid.parse_trips(text)).unwrap();
    let trip = trips.iter().max_by_key(|trip| trip.grid_optimum.map(f64::to_bits)).unwrap();
    let solver = &planner::roadmap::solver(grid.clone(), trip.start, trip.goal);
    let excess =
        |path: &planner::roadmap::Path| percent_over(path.length, trip.grid_optimum.unwrap());
    compare("Berlin, % over the grid's optimum", Duration::from_millis(100), solver, excess).await;
}
