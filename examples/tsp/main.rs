//! Interrupts simulated annealing on a travelling-salesman instance, and gets a cold tour anyway.

mod anneal;
#[path = "../common/mod.rs"]
mod common;
mod problem;
#[cfg(test)]
mod tests;
mod trunk;
mod tsplib;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use anywhen::config::Config;
use anywhen::{CancellationToken, Executor, Report, Schedule, Workload};
use clap::Parser;

use self::problem::Point;
use self::tsplib::Instance;

/// Solves a travelling-salesman instance until it is interrupted, by the clock or by Ctrl-C.
#[derive(Parser)]
struct Arguments {
    /// A TSPLIB instance [default: 1,000 seeded random cities]
    file: Option<PathBuf>,
    /// The schedule [default: one that predicts an interruption at 2s]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// When to interrupt; the schedule is not told
    #[arg(long, value_name = "D", default_value = "2s", value_parser = common::parse_time)]
    interrupt_after: Duration,
    /// Keep one search going from contract to contract, and cool a copy of it for each result
    #[arg(long)]
    resumable: bool,
    /// Write the run's report, as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write the best tour, in TSPLIB's format
    #[arg(long, value_name = "FILE")]
    tour: Option<PathBuf>,
    /// Draw the best tour
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> std::process::ExitCode {
    common::exit_code(solve(Arguments::parse()).await)
}

async fn solve(arguments: Arguments) -> Result<()> {
    let executor = match &arguments.config {
        Some(path) => Config::load(path)?.executor()?,
        None => Executor::new(Schedule::predicted(Duration::from_secs(2)).build()?),
    };
    let Instance { name, problem, drawing } = match &arguments.file {
        Some(path) => common::load(path, tsplib::parse_instance)?,
        None => Instance::random(1000),
    };
    ensure!(arguments.svg.is_none() || drawing.is_some(), "{name} has no coordinates to draw");
    for path in [&arguments.report, &arguments.tour, &arguments.svg].into_iter().flatten() {
        common::check_writable(path)?;
    }
    println!("{name}: {} cities, {} schedule", problem.cities(), executor.schedule().kind());

    let solver =
        if arguments.resumable { trunk::solver(|| problem) } else { anneal::solver(|| problem) };
    let workload = solver.workload();
    let token = CancellationToken::new();
    let interruption = tokio::spawn(common::interrupt(token.clone(), arguments.interrupt_after));
    let (tour, report) = executor.run_solver(solver, token.clone()).await.into_parts();
    let returned = Instant::now();

    common::print_report(&report, "length");
    if report.acceleration_ratio.is_some() {
        explain(&report, &executor, workload)?;
    }
    if token.is_cancelled() {
        println!("the return took {:.1?}", returned - interruption.await?);
    }
    if let Some(path) = &arguments.report {
        common::write(path, &serde_json::to_string_pretty(&report)?)?;
    }
    let tour = tour.context("stopped before any contract had finished")?;
    println!("best tour length: {:.0}", tour.length);
    if let Some(path) = &arguments.tour {
        common::write(path, &tsplib::format_tour(&name, &tour.order))?;
    }
    if let (Some(path), Some(points)) = (&arguments.svg, &drawing) {
        common::write(path, &draw(points, &tour.order))?;
    }
    Ok(())
}

/// Sets the ratio beside what the schedule promises, and beside plain doubling of the budget.
fn explain(report: &Report, executor: &Executor, workload: Workload) -> Result<()> {
    let (stop, work) = (report.elapsed, report.work.unwrap_or_default());
    println!(
        "  that is {stop:.2?} of waiting for a tour with {work:.2?} of work behind it; 1 would be ideal"
    );
    let plan = executor.plan_for(workload, stop)?;
    let worst = plan.robustness;
    match plan.consistency {
        Some(right) => println!(
            "  theory promises {right:.2} at the predicted time, and at most {worst:.2} at any other"
        ),
        None => println!("  theory promises at most {worst:.2}, whenever the stop comes"),
    }
    if let Some(doubling) = Schedule::default().plan(stop)?.ratio_at(stop) {
        println!(
            "  restarting with twice the budget each time would have had {doubling:.2} here, with {:.2?} of work",
            stop.div_f64(doubling)
        );
    }
    Ok(())
}

fn draw(points: &[Point], order: &[usize]) -> String {
    let bounds = |axis: usize| {
        let values = points.iter().map(|point| point[axis]);
        (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max))
    };
    let ((left, right), (bottom, top)) = (bounds(0), bounds(1));
    let scale = 780.0 / (right - left).max(top - bottom).max(1e-9);
    let corner = |&city: &usize| {
        let [x, y] = points[city];
        format!("{:.1},{:.1} ", 10.0 + scale * (x - left), 10.0 + scale * (top - y))
    };
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {:.0} {:.0}" style="background:#fff">
<polygon fill="#e8f0fb" stroke="#1f5fa8" stroke-linejoin="round" points="{}"/>
</svg>
"##,
        20.0 + scale * (right - left),
        20.0 + scale * (top - bottom),
        order.iter().map(corner).collect::<String>(),
    )
}
