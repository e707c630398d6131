//! A robot's replanning loop. Each plan is interrupted by the next sensor reading, and a learner
//! predicts from the earlier readings when that will be.

#[path = "../common/mod.rs"]
mod common;
mod grid;
mod roadmap;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use anywhen::{CancellationToken, Executor, Learner, Schedule};
use clap::Parser;

use self::grid::{Grid, Point, Trip, distance, length_of};
use self::roadmap::Path;

/// Drives a robot across a map, planning afresh at every step.
#[derive(Parser)]
struct Arguments {
    /// A map in the Moving AI format [default: seeded random blocks]
    #[arg(requires = "scenario")]
    map: Option<PathBuf>,
    /// Its scenario file
    scenario: Option<PathBuf>,
    /// The row of the scenario to drive, from 1 [default: the longest]
    #[arg(long, value_name = "N", requires = "scenario")]
    row: Option<usize>,
    /// How many times to plan
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    steps: u32,
    /// The time between sensor readings, give or take 4%; the schedule is not told
    #[arg(long, value_name = "D", default_value = "280ms", value_parser = common::parse_time)]
    period: Duration,
    /// Where to draw the map, the plans and the route driven
    #[arg(long, value_name = "FILE", default_value = "planner.svg")]
    svg: PathBuf,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> std::process::ExitCode {
    common::exit_code(drive(Arguments::parse()).await)
}

async fn drive(arguments: Arguments) -> Result<()> {
    let (grid, trip) = load(&arguments)?;
    common::check_writable(&arguments.svg)?;
    let (grid, learner) =
        (Arc::new(grid), Learner::new(Schedule::learned([]).robustness(5.0), 64)?);
    let mut jitter = fastrand::Rng::with_seed(1);
    let (mut driven, mut plans) = (vec![trip.start], Vec::new());

    println!("step  interrupted  ratio  length to go");
    for step in 0..arguments.steps {
        let solver = roadmap::solver(grid.clone(), driven[driven.len() - 1], trip.goal);
        let run = Executor::new(learner.schedule()).spawn(solver, CancellationToken::new());
        tokio::time::sleep(arguments.period.mul_f64(0.96 + 0.08 * jitter.f64())).await;
        run.interrupt();
        let (path, report) = run.await.into_parts();
        learner.observe(&report);

        let ratio = report.acceleration_ratio.map_or("-".into(), |ratio| format!("{ratio:.2}"));
        let to_go =
            path.as_ref().map_or("no path: waiting".into(), |path| format!("{:.2}", path.length));
        println!("{step:>4}  {:>11.0?}  {ratio:>5}  {to_go}", report.elapsed);
        if let Some(path) = path {
            ensure!(grid.is_collision_free(&path.points), "the planner's path hits an obstacle");
            driven.extend(first_part(&path, path.length / f64::from(arguments.steps - step)));
            plans.push(path);
        }
        // While the robot moves, the learner plans in the background.
        tokio::time::sleep(Duration::from_millis(30)).await;
    }

    common::write(&arguments.svg, &draw(&grid, &trip, &plans, &driven))?;
    println!("drawn in {}", arguments.svg.display());
    let has_arrived = distance(driven[driven.len() - 1], trip.goal) < 1e-6;
    ensure!(has_arrived, "the robot did not reach its goal; try a longer --period");
    println!("drove {:.2}, collision-free", length_of(&driven));
    if let Some(optimum) = trip.grid_optimum {
        println!("the shortest path along the grid is {optimum:.2}");
    }
    Ok(())
}

fn load(arguments: &Arguments) -> Result<(Grid, Trip)> {
    let (Some(map), Some(scenario)) = (&arguments.map, &arguments.scenario) else {
        return Ok(Grid::random());
    };
    let grid = common::load(map, Grid::parse)?;
    let trips = common::load(scenario, |text| grid.parse_trips(text))?;
    let (rows, mut trips) = (trips.len(), trips.into_iter());
    let trip = match arguments.row {
        Some(row) => trips.nth(row.wrapping_sub(1)),
        None => trips.max_by_key(|trip| trip.grid_optimum.map(f64::to_bits)),
    };
    Ok((grid, trip.with_context(|| format!("there is no such row: the scenario has {rows}"))?))
}

/// The points that the path passes through in its first `length`, after its start.
fn first_part(path: &Path, mut length: f64) -> Vec<Point> {
    let mut passed = Vec::new();
    for leg in path.points.windows(2) {
        let share = length / distance(leg[0], leg[1]);
        if share < 1.0 {
            passed.push([0, 1].map(|axis| leg[0][axis] + share * (leg[1][axis] - leg[0][axis])));
            break;
        }
        passed.push(leg[1]);
        length -= distance(leg[0], leg[1]);
    }
    passed
}

fn draw(grid: &Grid, trip: &Trip, plans: &[Path], driven: &[Point]) -> String {
    let (width, height) = (grid.width as i64, grid.height as i64);
    let cells = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
    let walls: String = cells
        .filter(|&(x, y)| grid.is_blocked(x, y))
        .map(|(x, y)| format!("M{x} {y}h1v1h-1z"))
        .collect();
    let pen = width.max(height) as f64 / 300.0;
    let line = |points: &[Point], colour: &str| {
        let points: String = points.iter().map(|[x, y]| format!("{x:.2},{y:.2} ")).collect();
        format!(
            r#"<polyline fill="none" stroke="{colour}" stroke-width="{pen}" points="{points}"/>"#
        )
    };
    let dot = |[x, y]: Point, colour: &str| {
        format!(r#"<circle cx="{x}" cy="{y}" r="{}" fill="{colour}"/>"#, 2.5 * pen)
    };
    let lines: String = plans.iter().map(|plan| line(&plan.points, "#e69f00")).collect();
    let stops: String = plans.iter().map(|plan| dot(plan.points[0], "#0072b2")).collect();
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" style="background:#fff">
<path fill="#555b63" d="{walls}"/>
{lines}{}{stops}{}
</svg>
"##,
        line(driven, "#0072b2"),
        dot(trip.goal, "#009e73"),
    )
}
