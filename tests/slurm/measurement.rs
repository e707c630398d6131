//! `.ci/slurm measure`: the cost of a step, and the ratios that it leads to. It prints Markdown.

use std::time::Duration;

use serde_json::Value;

use crate::job::Job;
use crate::sandbox::Sandbox;

const RUN_S: f64 = 60.0;
/// The stops that are scored, log-uniform from here to the end of the run.
const FIRST_STOP_S: f64 = 2.0;
const STOPS: u32 = 2000;
const BARE_STEPS: usize = 20;
/// Slurm's default `MaxStepCount`.
const STEP_LIMIT: usize = 40_000;

fn seconds(contract: &Value, field: &str) -> f64 {
    contract[field].as_f64().unwrap()
}

/// Those of a report or a plan that gave a result.
fn finished(run: &Value) -> impl Iterator<Item = &Value> {
    let all = run["contracts"].as_array().unwrap().iter();
    all.filter(|contract| contract["status"].is_null() || contract["status"] == "completed")
}

/// The mean and the worst ratio that stops between these times would have had.
fn ratios(run: &Value, from: f64, to: f64) -> (f64, f64) {
    let ends: Vec<_> =
        finished(run).map(|it| (seconds(it, "end_s"), seconds(it, "budget_s"))).collect();
    let ratio = |at: u32| {
        let stop = from * (to / from).powf(f64::from(at) / f64::from(STOPS));
        stop / ends.iter().filter(|(end, _)| *end <= stop).map(|it| it.1).fold(0.0, f64::max)
    };
    (
        (0..STOPS).map(ratio).sum::<f64>() / f64::from(STOPS),
        (0..STOPS).map(ratio).fold(0.0, f64::max),
    )
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[test]
#[ignore = "a measurement, for a quiet machine"]
fn eight_lanes_beside_the_model() {
    let script = format!(
        "TIMEFORMAT=%R
        for _ in $(seq {BARE_STEPS}); do {{ time srun -N1 -n1 --exact sleep 0; }} 2>> bare; done
        (run --interrupt-after {RUN_S}s); finish"
    );
    let job = Job::submit("--nodes=2 --ntasks-per-node=4", &script, "sleep $1; echo");
    std::thread::sleep(Duration::from_secs_f64(RUN_S));
    job.finish().assert_result("\n");
    let report = job.sandbox.report();

    let bare = median(job.sandbox.read("bare").lines().map(|it| it.parse().unwrap()).collect());
    let beyond =
        |it: &Value| seconds(it, "end_s") - seconds(it, "start_s") - seconds(it, "budget_s");
    let cost = median(finished(&report).map(beyond).collect());
    println!("\n| Median cost of a step | Time | Over the bare step |\n|---|---|---|");
    println!("| `srun sleep 0` | {:.0} ms | 1.00 |", bare * 1e3);
    println!("| A contract, beyond its budget | {:.0} ms | {:.2} |", cost * 1e3, cost / bare);

    let (sandbox, startup) = (Sandbox::new(), format!("--startup {:.0}ms", cost * 1e3));
    let measured = ratios(&report, FIRST_STOP_S, RUN_S);
    println!(
        "\n| 8 lanes, stops from {FIRST_STOP_S} to {RUN_S} s | Mean ratio | Worst | Measured mean over this |"
    );
    println!("|---|---|---|---|\n| Measured | {:.3} | {:.3} | |", measured.0, measured.1);
    for (name, cost) in [("Model, with that cost", &*startup), ("Model, with no cost", "")] {
        let plan = sandbox.json(&format!("plan --lanes 8 --until {RUN_S}s {cost}"));
        let (mean, worst) = ratios(&plan, FIRST_STOP_S, RUN_S);
        println!("| {name} | {mean:.3} | {worst:.3} | {:.3} |", measured.0 / mean);
    }
    simulate(&sandbox, &startup);
}

fn simulate(sandbox: &Sandbox, startup: &str) {
    println!(
        "\n| Lanes, with `{startup}` | Mean ratio, 1 min to 1 day | Worst | Steps in a day | Share of {STEP_LIMIT} |"
    );
    println!("|---|---|---|---|---|");
    for lanes in [8, 64, 1000] {
        let plan = sandbox.json(&format!("plan --lanes {lanes} --until 24h {startup}"));
        let ((mean, worst), steps) = (ratios(&plan, 60.0, 86_400.0), finished(&plan).count());
        let share = 100.0 * steps as f64 / STEP_LIMIT as f64;
        println!("| {lanes} | {mean:.3} | {worst:.3} | {steps} | {share:.1}% |");
    }
}
