//! Each recipe, told nothing of when it will be stopped, beside plain runs that are told.
//!
//! It needs the solvers of `.ci/solvers`, and takes about six minutes on two cores. Name recipes on
//! the command line to run only those.

mod common;
mod solvers;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use solvers::shared::shared;
use solvers::{GRACE, Process, command, models, scaled, show};

const STOPS: [f64; 2] = [3.0, 7.0];
const SEEDS: [u64; 2] = [1, 2];
/// The share of the time that a recipe should be worth, if its solver need not restart.
const SHARE: f64 = 0.85;
const POSITION: &str = "r1bqkbnr/pppp1ppp/2n5/4p3/4P3/5N2/PPPP1PPP/RNBQKB1R w KQkq - 2 3\n";

/// A solver run directly with a time limit and a seed: its score, and the time that it took.
type Plain = fn(&Path, Duration, u64) -> (Option<f64>, Duration);

struct Case {
    recipe: &'static str,
    input: PathBuf,
    plain: Plain,
}

fn cases(folder: &Path) -> Vec<Case> {
    let write = |name: &str, content: &str| {
        fs::write(folder.join(name), content).unwrap();
        folder.join(name)
    };
    let [berlin, kroa, ch150, pr] =
        ["berlin52", "kroA100", "ch150", "pr1002"].map(models::distances);
    let mip = shared("data/miplib");
    write("domain.pddl", models::PDDL_DOMAIN);
    let cases: [(_, _, Plain); _] = [
        ("cbc", mip.join("mkc.mps"), cbc),
        ("cbc", mip.join("swath.mps"), cbc),
        ("cbc", mip.join("seymour.mps"), cbc),
        ("glpk", mip.join("markshare2.mps"), |model, limit, _| solvers::glpk(model, limit)),
        ("minizinc", write("ch150.mzn", &models::minizinc_tour(&ch150)), minizinc),
        ("clingo", write("kroA100.lp", &models::clingo_tour(&kroa)), clingo),
        ("stockfish", write("opening.fen", POSITION), stockfish),
        ("pyvrp", shared("data/cvrp/X-n200-k36.vrp"), pyvrp),
        ("fast-downward", write("berlin52.pddl", &models::pddl_tour(&berlin)), fast_downward),
        ("dwave-samplers", write("pr1002", &models::ising_cut(&pr)), dwave),
    ];
    let cases = cases.into_iter().map(|(recipe, input, plain)| Case { recipe, input, plain });
    cases.filter(|case| common::is_wanted(case.recipe)).collect()
}

/// With no seed, as the recipe has none.
fn cbc(model: &Path, limit: Duration, _: u64) -> (Option<f64>, Duration) {
    let mut process = solvers::start_cbc(model, limit, "");
    let took = process.wait();
    (solvers::cbc_score(&process), took)
}

/// Runs a solver that has its own time limit, and prints its score.
fn to_the_end(command: &mut Command, pattern: &str) -> (Option<f64>, Duration) {
    let mut process = Process::start(command);
    let took = process.wait();
    (process.score("stdout", pattern), took)
}

/// The same for one that would take only whole seconds.
fn until(limit: Duration, command: &mut Command, pattern: &str) -> (Option<f64>, Duration) {
    let mut process = Process::start(command);
    let took = process.interrupt_at(limit, GRACE);
    (process.score("stdout", pattern), took)
}

fn minizinc(model: &Path, limit: Duration, seed: u64) -> (Option<f64>, Duration) {
    let line = format!("minizinc --output-objective -r {seed} -t {}", limit.as_millis());
    to_the_end(command(&line).arg(model), r"^_objective = (\d+)")
}

fn clingo(program: &Path, limit: Duration, seed: u64) -> (Option<f64>, Duration) {
    let line = format!("clingo --quiet=1 --seed={seed}");
    until(limit, command(&line).arg(program), r"^Optimization ?: (\d+)")
}

fn stockfish(position: &Path, limit: Duration, _: u64) -> (Option<f64>, Duration) {
    let mut bench = command(&format!("stockfish bench 64 1 {}", limit.as_millis()));
    let finished_depth = r"^info depth (\d+) .* score \w+ -?\d+ nodes ";
    to_the_end(bench.arg(position).args(["movetime", "NNUE"]), finished_depth)
}

fn pyvrp(instance: &Path, limit: Duration, seed: u64) -> (Option<f64>, Duration) {
    let seconds = limit.as_secs_f64();
    let line = format!("pyvrp --round_func round --seed {seed} --max_runtime {seconds}");
    to_the_end(command(&line).arg(instance), r" Y +(\S+)")
}

/// The scripts are joined, as the recipe joins them.
fn python(scripts: &[&str]) -> Command {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/recipe/scripts");
    let read = |script| fs::read_to_string(folder.join(script)).unwrap();
    let mut python = command("python3 -c");
    python.arg(scripts.iter().map(read).collect::<String>());
    python
}

fn fast_downward(problem: &Path, limit: Duration, _: u64) -> (Option<f64>, Duration) {
    until(limit, python(&["plan.py"]).args(["--alias", "lama"]).arg(problem), r"Plan cost: (\d+)")
}

/// One anneal whose sweeps fill the time. The two runs that measure their speed are not counted.
fn dwave(model: &Path, limit: Duration, seed: u64) -> (Option<f64>, Duration) {
    const TRIAL: f64 = 20_000.0;
    let anneal = |sweeps: f64| {
        let args = [sweeps as u64, seed].map(|number| number.to_string());
        let mut anneal = python(&["text.py", "terms.py", "anneal.py"]);
        let (energy, took) = to_the_end(anneal.args(args).arg(model), r"^# energy (\S+)");
        (Some(energy.expect("every anneal gives an energy")), took)
    };
    let startup = anneal(1.0).1;
    let trial = anneal(TRIAL).1.saturating_sub(startup).max(common::ms(1));
    anneal((TRIAL * limit.saturating_sub(startup).div_duration_f64(trial)).max(1.0))
}

struct Trial {
    /// The recipe's, then those of plain runs for a share of the time and for all of it.
    scores: [Option<f64>; 3],
    /// From the stop to the answer, for the recipe and for the whole plain run.
    delays: [Duration; 2],
}

fn trial(case: &Case, stop: Duration, seed: u64) -> Trial {
    let flags = format!("--recipe {} --seed {seed}", case.recipe);
    let (report, delay) = solvers::anywhen(&flags, std::slice::from_ref(&case.input), stop);
    let (most, _) = (case.plain)(&case.input, stop.mul_f64(SHARE), seed);
    let (whole, took) = (case.plain)(&case.input, stop, seed);
    let scores = [report["best"]["score"].as_f64(), most, whole];
    Trial { scores, delays: [delay, took.saturating_sub(stop)] }
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let cases = cases(folder.path());
    let rows: Vec<_> = cases.iter().flat_map(|case| STOPS.map(|at| (case, scaled(at)))).collect();
    let jobs: Vec<_> = rows.iter().flat_map(|row| SEEDS.map(|seed| (row, seed))).collect();
    let trials = solvers::on_lanes(&jobs, |_, ((case, stop), seed)| trial(case, *stop, *seed));

    println!(
        "Scores for seeds {SEEDS:?}. Less is better, except for Stockfish's depth. CBC, GLPK, Stockfish \
         and Fast Downward take no seed. A plain run's limit is the solver's own, so it may end late."
    );
    solvers::print_heading(&[
        "Recipe",
        "Input",
        "Stop",
        "anywhen",
        "Plain, 85%",
        "Plain, 100%",
        "Against 85%",
        "anywhen answers after",
        "Plain ends late by",
    ]);
    for ((case, stop), trials) in rows.iter().zip(trials.chunks(SEEDS.len())) {
        let each = |cell: &dyn Fn(&Trial) -> String| {
            trials.iter().map(cell).collect::<Vec<_>>().join(", ")
        };
        let scores = [0, 1, 2].map(|column| each(&|trial| show(trial.scores[column]))).join(" | ");
        let sign = if case.recipe == "stockfish" { -1.0 } else { 1.0 };
        let verdicts = each(&|trial| {
            let [ours, most, _] = trial.scores.map(|score| Some(sign * score?));
            solvers::verdict(ours, most).into()
        });
        let [ours, plain] =
            [0, 1].map(|column| trials.iter().map(|trial| trial.delays[column]).max().unwrap());
        let (recipe, input) = (case.recipe, solvers::name_of(&case.input));
        println!(
            "| {recipe} | {input} | {stop:.1?} | {scores} | {verdicts} | {ours:.1?} | {plain:.1?} |"
        );
    }
}
