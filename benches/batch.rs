//! All of MIPLIB's files as one CBC batch, and CBC and GLPK as rivals, beside what one would do
//! without them.
//!
//! It needs the solvers of `.ci/solvers`, and takes under four minutes on two cores. Name `batch` or
//! `rivals` on the command line to run only that.

mod common;
mod solvers;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use solvers::{GRACE, LANES, name_of, print_heading, scaled, show, verdict};

const PREDICTED: f64 = 16.0;
const STOPS: [(&str, f64); 3] = [("early", 5.0), ("on time", PREDICTED), ("late", 32.0)];
const RACE: f64 = 4.0;

/// Each model in turn on the first free lane, for an equal share of what is left of the predicted
/// time. At the stop, those that are running get SIGINT and the recipe's grace.
fn each_in_turn(models: &[PathBuf], stop: Duration) -> (Vec<Option<f64>>, Duration) {
    let start = Instant::now();
    let scores = solvers::on_lanes(models, |index, model| {
        let until_stop = stop.checked_sub(start.elapsed())?;
        let turns_left = (models.len() - index).div_ceil(LANES);
        let share = scaled(PREDICTED).saturating_sub(start.elapsed()) / turns_left as u32;
        // A model whose turn comes after the predicted time still gets a plain share.
        let least = scaled(PREDICTED) / models.len() as u32;
        let mut process = solvers::start_cbc(model, share.max(least), "");
        process.interrupt_at(until_stop, GRACE);
        solvers::cbc_score(&process)
    });
    (scores, start.elapsed().saturating_sub(stop))
}

fn batch(models: &[PathBuf]) {
    let predicted = scaled(PREDICTED);
    let flags =
        format!("--recipe cbc --lanes {LANES} --predict {predicted:?} --output-dir results");
    println!("\nCBC on {LANES} lanes, with the stop predicted at {predicted:.1?}. Less is better.");
    let names: Vec<_> = models.iter().map(|model| name_of(model)).collect();
    print_heading(&["Stop", "Run as", &names.join(" | "), "Answers after", "Better, same, worse"]);
    for (name, stop) in STOPS.map(|(name, stop)| (name, scaled(stop))) {
        let (report, delay) = solvers::anywhen(&flags, models, stop);
        let problems = report["problems"].as_array().unwrap().iter();
        let ours: Vec<_> = problems.map(|problem| problem["best"]["score"].as_f64()).collect();
        let (plain, plain_delay) = each_in_turn(models, stop);
        let count = |wanted| {
            let pairs = ours.iter().zip(&plain);
            pairs.filter(|(ours, plain)| verdict(**ours, **plain) == wanted).count().to_string()
        };
        let tally = ["better", "same", "worse"].map(count).join(", ");
        let [ours, plain] = [&ours, &plain]
            .map(|scores| scores.iter().copied().map(show).collect::<Vec<_>>().join(" | "));
        println!("| {name}, {stop:.1?} | one batch | {ours} | {delay:.1?} | {tally} |");
        println!("| | each in turn | {plain} | {plain_delay:.1?} | |");
    }
}

fn rivals(models: &[PathBuf]) {
    let stop = scaled(RACE);
    println!(
        "\nRivals on {LANES} lanes, stopped unannounced at {stop:.1?}. Alone, each solver is told \
         that time; CBC has {LANES} threads, and GLPK can use only one. Less is better."
    );
    print_heading(&[
        "Model",
        "Rivals",
        "Found by",
        "CBC alone",
        "GLPK alone",
        "Against the better",
    ]);
    for model in models {
        let flags = format!("--recipe cbc --recipe glpk --lanes {LANES}");
        let (report, _) = solvers::anywhen(&flags, std::slice::from_ref(model), stop);
        let ours = report["best"]["score"].as_f64();
        let winner = report["best"]["rival"].as_u64();
        let winner = winner.and_then(|rival| report["rivals"][rival as usize].as_str());

        let mut process = solvers::start_cbc(model, stop, &format!("threads {LANES}"));
        process.interrupt_at(stop, GRACE);
        let (cbc, glpk) = (solvers::cbc_score(&process), solvers::glpk(model, stop).0);
        let verdict = verdict(ours, cbc.into_iter().chain(glpk).reduce(f64::min));
        let ([ours, cbc, glpk], model) = ([ours, cbc, glpk].map(show), name_of(model));
        println!("| {model} | {ours} | {} | {cbc} | {glpk} | {verdict} |", winner.unwrap_or(""));
    }
}

fn main() {
    let mut models = solvers::shared::files_in("data/miplib", "mps");
    models.sort();
    if common::is_wanted("batch") {
        batch(&models);
    }
    if common::is_wanted("rivals") {
        rivals(&models);
    }
}
