//! Several problems on two lanes.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anywhen::{Executor, Schedule, Solver, Workload};
use futures_util::future::join_all;

use super::row::{at, between, token_after};
use super::solvers::{by, exact, resuming, stepping, unlicensed_for};
use crate::common::{Case, greatest, mean, megabytes, ms, ratio, table, verdict};

const PROBLEMS: usize = 8;
const LANES: usize = 2;
/// How far a measured mean may be from the model's.
const TOLERANCE: f64 = 0.03;
/// The share of the lanes' time that may be spent outside the solver.
const MOST_OVERHEAD: f64 = 0.01;

/// A problem's fair share of the time, over the least work of any.
async fn measure(executor: &Executor, solver: fn() -> Solver<Duration>, stop: Duration) -> f64 {
    let solvers = std::iter::repeat_with(solver).take(PROBLEMS);
    let outcome = executor.run_batch(solvers, token_after(stop)).unwrap().await;
    let share = stop * LANES as u32 / PROBLEMS as u32;
    greatest(&(0..PROBLEMS).map(|problem| ratio(share, outcome.best(problem))).collect::<Vec<_>>())
}

pub async fn beside_the_model() {
    let blind = by(Schedule::doubling().lanes(LANES));
    let told = by(Schedule::predicted(ms(4000)).lanes(LANES));
    let due = blind.clone().deadline(ms(4000)).unwrap();
    let modelled = async |(what, executor, stops): (&str, &Executor, Vec<Duration>)| {
        let ratios = join_all(stops.iter().map(|&stop| measure(executor, exact, stop))).await;
        let plan = executor.plan_for(Workload::default().problems(PROBLEMS), ms(9000)).unwrap();
        let model: Vec<_> = stops.iter().map(|&stop| plan.ratio_at(stop).unwrap()).collect();
        let difference = mean(&ratios) / mean(&model) - 1.0;
        format!(
            "| {what} | {:.3} | {:.3} | {:+.1}%: {} | {:.3} | {:.3} |",
            mean(&ratios),
            mean(&model),
            100.0 * difference,
            verdict(difference.abs() <= TOLERANCE),
            greatest(&ratios),
            plan.robustness,
        )
    };
    let cases = [
        ("No prediction, stopped at 2 to 8 s", &blind, between(2.0, 8.0)),
        ("Predicted rightly at 4 s", &told, at(4.0)),
        ("The same, but stopped at 1 to 3.5 s", &told, between(1.0, 3.5)),
        ("The same, but stopped at 4 to 8 s", &told, between(4.0, 8.0)),
        ("A deadline of 4 s", &due, at(4.0)),
    ];
    let columns = "Case | Mean ratio | Modelled | Within 3% | Worst | Stated robustness";
    table("8 problems on 2 lanes", columns);
    join_all(cases.map(modelled)).await.iter().for_each(|row| println!("{row}"));

    let solvers: [(_, fn() -> _); 4] = [
        ("Restarts", exact),
        ("Resumes, at 1 ms a contract", || resuming(ms(1))),
        ("Counts steps of 100 µs", || stepping(Duration::from_micros(100), Duration::ZERO)),
        ("Has no licence for 0.3 s", || unlicensed_for(ms(300))),
    ];
    let row = async |(what, solver): (&str, _)| {
        let blind =
            join_all(between(2.0, 4.0).into_iter().map(|stop| measure(&blind, solver, stop)));
        let told = join_all(at(4.0).into_iter().map(|stop| measure(&told, solver, stop)));
        let (blind, told) = tokio::join!(blind, told);
        format!("| {what} | {:.3} | {:.3} | {:.3} |", mean(&blind), greatest(&blind), mean(&told))
    };
    let columns = "Solver | Mean ratio, stopped at 2 to 4 s | Worst | Predicted rightly at 4 s";
    table("The same batch with other solvers", columns);
    join_all(solvers.map(row)).await.iter().for_each(|row| println!("{row}"));
}

pub fn scale() {
    let columns = "Schedule | Problems | Contracts | Answered | Time outside the solver | \
                   A contract | Memory a problem | Under 1%";
    table("Large batches on 2 lanes, with 12 ms of a lane for each problem", columns);
    let cases = ["doubling", "predicted"]
        .map(|schedule| ["1000", "10000"].map(|problems| Case::start(&[schedule, problems])));
    cases.into_iter().flatten().for_each(|case| print!("{}", case.output()));
}

/// Prints a row of [`scale`]. Whatever a lane does outside the solver counts against us, from
/// building the schedule to having the results.
pub async fn overhead(schedule: &str, problems: &str) {
    let problems: u32 = problems.parse().unwrap();
    let stop = ms(12) * problems / LANES as u32;
    let (memory, start) = (megabytes("VmRSS"), Instant::now());
    let solving = Arc::new(AtomicU64::new(0));
    // The part of a contract before the stop is counted in advance, and corrected when it ends.
    let total = solving.clone();
    let solver = Solver::blocking(move |contract| {
        let begun = start.elapsed().min(stop);
        total.fetch_add((stop - begun).as_nanos() as u64, Ordering::Relaxed);
        std::thread::sleep(contract.budget());
        total.fetch_sub(stop.saturating_sub(start.elapsed()).as_nanos() as u64, Ordering::Relaxed);
    });
    let builder =
        if schedule == "predicted" { Schedule::predicted(stop) } else { Schedule::doubling() };
    let token = token_after(stop);
    let batch = by(builder.lanes(LANES)).run_batch(vec![solver; problems as usize], token);
    let (results, report) = batch.unwrap().await.into_parts();
    let available = start.elapsed() * LANES as u32;
    let outside = available - Duration::from_nanos(solving.load(Ordering::Relaxed));
    let share = outside.div_duration_f64(available);
    println!(
        "| `{schedule}` | {problems} | {} | {} | {:.2}% | {:.1?} | {:.1} kB | {} |",
        report.contracts.len(),
        results.iter().flatten().count(),
        100.0 * share,
        outside / report.contracts.len() as u32,
        1024.0 * (megabytes("VmHWM") - memory) / f64::from(problems),
        verdict(share <= MOST_OVERHEAD),
    );
}
