//! Each kind of patience, beside the fixed time limit that takes as long over the same instances,
//! `--answer-by` beside CBC's own time limit, and the linear recipes when they are stopped unannounced.
//!
//! It needs the solvers of `.ci/solvers`, and takes about an hour on two cores. Name recipes,
//! `answer-by` or `unannounced` on the command line to run only those parts.

mod common;
mod solvers;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use solvers::shared::shared;
use solvers::{models, scaled};

const RECIPES: [&str; 3] = ["pyvrp", "minizinc", "cbc"];
const RULES: [&str; 2] = ["--patience 3x", "--patience 2s"];
/// A run that is still improving is interrupted after this many seconds, which count in its time.
const LONGEST: f64 = 30.0;
const SEEDS: [u64; 3] = [1, 2, 3];
/// The seconds within which CBC must answer.
const ANSWER_BY: [f64; 2] = [3.0, 10.0];
/// The seconds after which the linear recipes are stopped.
const UNANNOUNCED: [f64; 1] = [3.0];
/// As the recipe does, plain CBC gets this share of that time as its limit...
const LIMIT_SHARE: f64 = 0.87;
/// ...and is signalled at this share.
const SIGNAL_SHARE: f64 = 0.9;

struct Case {
    input: PathBuf,
    optimum: f64,
    seed: u64,
}

struct Run {
    /// |z − z*| / max(|z|, |z*|), or 1 with no solution or the wrong sign.
    gap: f64,
    has_answer: bool,
    seconds: f64,
}

impl Case {
    fn judge(&self, score: Option<f64>, seconds: f64) -> Run {
        let gap = |score: f64| (score - self.optimum).abs() / score.abs().max(self.optimum.abs());
        Run { gap: score.map_or(1.0, gap).min(1.0), has_answer: score.is_some(), seconds }
    }

    fn run(&self, recipe: &str, flags: &str, stop: Duration) -> Run {
        let flags = format!("--recipe {recipe} --seed {} {flags}", self.seed);
        let (report, _) = solvers::anywhen(&flags, std::slice::from_ref(&self.input), stop);
        let bound = report["bounds"].as_array().unwrap().last().and_then(|it| it["bound"].as_f64());
        let most = self.optimum + 1e-5 * self.optimum.abs();
        assert!(
            bound.is_none_or(|bound| bound <= most),
            "{:?} has a bound of {bound:?}",
            self.input
        );
        self.judge(report["best"]["score"].as_f64(), report["answered_s"].as_f64().unwrap())
    }

    /// One run with no restarts. CBC has its own limit, and the others stream until the stop.
    fn run_for(&self, recipe: &str, limit: Duration) -> Run {
        if recipe != "cbc" {
            return self.run(recipe, "--grace 0s", limit);
        }
        let mut process = solvers::start_cbc(&self.input, limit, "");
        let took = process.wait();
        self.judge(solvers::cbc_score(&process), took.as_secs_f64())
    }

    /// Plain CBC, which is killed if it has not answered by `due`.
    fn run_until(&self, due: Duration) -> Run {
        let mut process = solvers::start_cbc(&self.input, due.mul_f64(LIMIT_SHARE), "");
        let signal = due.mul_f64(SIGNAL_SHARE);
        let took = process.interrupt_at(signal, due - signal);
        self.judge(solvers::cbc_score(&process), took.as_secs_f64())
    }
}

/// The number after `separator`, on the line of `file` that starts with `name`.
fn look_up(file: &str, name: &str, separator: char) -> f64 {
    let text = fs::read_to_string(shared(file)).unwrap();
    let mut rows = text.lines().filter_map(|line| line.split_once(separator));
    rows.find(|row| row.0.trim() == name).unwrap().1.trim().parse().unwrap()
}

fn cases(recipe: &str, folder: &Path) -> Vec<Case> {
    let tour = |name: &str, extension: &str, content: String| {
        let input = folder.join(format!("{name}.{extension}"));
        fs::write(&input, content).unwrap();
        (input, look_up("data/tsplib/solutions.txt", name, ':'))
    };
    let instances: Vec<_> = match recipe {
        "cbc" => {
            let optima = fs::read_to_string(shared("data/hard-mips/optima.csv")).unwrap();
            let case = |(name, optimum): (&str, &str)| {
                let input = shared(&format!("data/hard-mips/{name}.mps.gz"));
                Case { input, optimum: optimum.parse().unwrap(), seed: 1 }
            };
            return optima
                .lines()
                .skip(1)
                .filter_map(|row| row.split_once(','))
                .map(case)
                .collect();
        }
        "pyvrp" => {
            let routes = ["X-n101-k25", "X-n200-k36"].map(|name| {
                let optimum = look_up(&format!("data/cvrp/{name}.sol"), "Cost", ' ');
                (shared(&format!("data/cvrp/{name}.vrp")), optimum)
            });
            let tours = ["berlin52", "kroA100", "a280", "pcb442", "pr1002"].map(|name| {
                let text = fs::read_to_string(shared(&format!("data/tsplib/{name}.tsp"))).unwrap();
                tour(
                    name,
                    "vrp",
                    text.replace("NODE_COORD_SECTION", "VEHICLES: 1\nNODE_COORD_SECTION"),
                )
            });
            routes.into_iter().chain(tours).collect()
        }
        _ => ["berlin52", "kroA100", "ch150", "a280"]
            .map(|name| tour(name, "mzn", models::minizinc_tour(&models::distances(name))))
            .into(),
    };
    let seeded = |(input, optimum): (PathBuf, f64)| {
        SEEDS.map(|seed| Case { input: input.clone(), optimum, seed })
    };
    instances.into_iter().flat_map(seeded).collect()
}

fn mean(runs: &[Run], figure: fn(&Run) -> f64) -> f64 {
    common::mean(&runs.iter().map(figure).collect::<Vec<_>>())
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let recipes: Vec<_> = RECIPES.into_iter().filter(|it| common::is_wanted(it)).collect();
    if !recipes.is_empty() {
        patience(&recipes, folder.path());
    }
    if common::is_wanted("answer-by") {
        answer_by(&cases("cbc", folder.path()));
    }
    if common::is_wanted("unannounced") {
        unannounced(&cases("cbc", folder.path()));
    }
}

fn unannounced(cases: &[Case]) {
    solvers::print_heading(&["Stop | Run as | Mean gap | No answer | Over 1 s late | Mean wait"]);
    for stop in UNANNOUNCED.map(scaled) {
        let recipe = |name| solvers::on_lanes(cases, |_, case| case.run(name, "", stop));
        let signalled = solvers::on_lanes(cases, |_, case| {
            let mut process = solvers::start_cbc(&case.input, 100 * stop, "");
            let took = process.interrupt_at(stop, solvers::GRACE);
            case.judge(solvers::cbc_score(&process), took.as_secs_f64())
        });
        let told = solvers::on_lanes(cases, |_, case| {
            let (score, took) = solvers::glpk(&case.input, stop);
            case.judge(score, took.as_secs_f64())
        });
        for (name, runs) in [
            ("`cbc`", recipe("cbc")),
            ("plain CBC, with Ctrl-C", signalled),
            ("`glpk`", recipe("glpk")),
            ("plain GLPK, told the time", told),
        ] {
            let waits: Vec<_> =
                runs.iter().map(|run| (run.seconds - stop.as_secs_f64()).max(0.0)).collect();
            let unanswered = runs.iter().filter(|run| !run.has_answer).count();
            let (gap, late) = (
                100.0 * mean(&runs, |run| run.gap),
                waits.iter().filter(|wait| **wait > 1.0).count(),
            );
            println!(
                "| {stop:?} | {name} | {gap:.1}% | {unanswered} | {late} | {:.2} s |",
                common::mean(&waits)
            );
        }
    }
}

fn answer_by(cases: &[Case]) {
    solvers::print_heading(&["Answer by | The recipe | Plain CBC"]);
    for due in ANSWER_BY.map(scaled) {
        let flags = format!("--answer-by {}ms", due.as_millis());
        let ours = solvers::on_lanes(cases, |_, case| case.run("cbc", &flags, 2 * due));
        let plain = solvers::on_lanes(cases, |_, case| case.run_until(due));
        let cells = [ours, plain].map(|runs| {
            let unanswered = runs.iter().filter(|run| !run.has_answer).count();
            format!("{:.1}%, {unanswered}", 100.0 * mean(&runs, |run| run.gap))
        });
        println!("| {due:?} | {} |", cells.join(" | "));
    }
}

fn patience(recipes: &[&str], folder: &Path) {
    solvers::print_heading(&[
        "Recipe | Runs | Rule | Mean time | Mean gap | Time limit's mean time | Its mean gap",
        "Better, worse | Interrupted",
    ]);
    for recipe in recipes {
        let cases = cases(recipe, folder);
        for rule in RULES {
            let flags = format!("--grace 0s {rule}");
            let ours =
                solvers::on_lanes(&cases, |_, case| case.run(recipe, &flags, scaled(LONGEST)));
            let limit = Duration::from_secs_f64(mean(&ours, |run| run.seconds));
            let fixed = solvers::on_lanes(&cases, |_, case| case.run_for(recipe, limit));
            let [our_figures, fixed_figures] = [&ours, &fixed].map(|runs| {
                let (seconds, gap) = (mean(runs, |run| run.seconds), mean(runs, |run| run.gap));
                format!("{seconds:.1} s | {:.2}%", 100.0 * gap)
            });
            let wins = |one: &[Run], other: &[Run]| {
                one.iter().zip(other).filter(|(one, other)| one.gap < other.gap - 1e-7).count()
            };
            let (better, worse) = (wins(&ours, &fixed), wins(&fixed, &ours));
            let cut = ours
                .iter()
                .filter(|run| run.seconds > 0.99 * scaled(LONGEST).as_secs_f64())
                .count();
            println!(
                "| {recipe} | {} | `{rule}` | {our_figures} | {fixed_figures} | {better}, {worse} | {cut} |",
                cases.len()
            );
        }
    }
}
