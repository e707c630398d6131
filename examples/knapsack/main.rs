//! An approximation scheme for the knapsack problem, scheduled by answers to yes/no questions
//! about the interruption, some of them wrong.

#[path = "../common/mod.rs"]
mod common;
mod instance;
mod scheme;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use anywhen::{CancellationToken, Executor, Schedule};
use clap::Parser;

use self::instance::Instance;

/// Packs a knapsack ever more precisely until it is interrupted, and proves how close it came.
#[derive(Parser)]
struct Arguments {
    /// An instance in Pisinger's or Jooken's format [default: 2,000 seeded random items]
    file: Option<PathBuf>,
    /// When to interrupt; the schedule learns of it only through the answers
    #[arg(long, value_name = "D", default_value = "2s", value_parser = common::parse_time)]
    interrupt_after: Duration,
    /// How many questions the schedule asks; it tolerates a tenth answered wrongly
    #[arg(long, value_name = "N", default_value_t = 30)]
    questions: usize,
    /// How many to answer wrongly
    #[arg(long, value_name = "N", default_value_t = 2)]
    wrong: usize,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> std::process::ExitCode {
    common::exit_code(solve(Arguments::parse()).await)
}

async fn solve(arguments: Arguments) -> Result<()> {
    let instance = match &arguments.file {
        Some(path) => common::load(path, Instance::parse)?,
        None => Instance::random(2000, 1_000_000_000, 1),
    };
    println!("{} items, capacity {}", instance.items.len(), instance.capacity);
    let executor = Executor::new(schedule(&arguments)?);

    let token = CancellationToken::new();
    tokio::spawn(common::interrupt(token.clone(), arguments.interrupt_after));
    let (packing, report) =
        executor.run_solver(scheme::solver(&instance), token).await.into_parts();

    common::print_report(&report, "profit");
    let packing = packing.context("stopped before any contract had finished")?;
    println!("best profit: {}, from {} items", packing.profit, packing.chosen.len());
    println!(
        "proven gap: {:.5}% (no packing exceeds {})",
        100.0 * packing.proven_gap(),
        packing.bound
    );
    Ok(())
}

/// Plays a predictor that knows the time of the interruption, but makes mistakes.
fn schedule(&Arguments { interrupt_after, questions, wrong, .. }: &Arguments) -> Result<Schedule> {
    ensure!(wrong <= questions, "--wrong is {wrong}, but there are only {questions} questions");
    let builder = Schedule::robust().tolerance(0.1);
    let truth = builder.questions(questions)?.answers_for(interrupt_after);
    let mut answers = truth.clone();
    for question in fastrand::Rng::with_seed(1).choose_multiple(0..questions, wrong) {
        answers[question] ^= true;
    }
    let bits = |answers: &[bool]| {
        answers.iter().map(|&yes| if yes { '1' } else { '0' }).collect::<String>()
    };
    println!("true answers:  {}\ngiven answers: {}", bits(&truth), bits(&answers));
    let schedule = builder.answers(answers).build()?;
    if let Some(consistency) = schedule.consistency() {
        let (tolerated, robustness) = (questions / 10, schedule.robustness());
        println!(
            "promised ratio: {consistency:.2} with up to {tolerated} wrong, and {robustness} with more"
        );
    }
    Ok(schedule)
}
