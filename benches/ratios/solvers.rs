//! One problem, with solvers that fail, stall, cost extra, resume or count steps.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anywhen::{Context, Executor, Schedule, ScheduleBuilder, Solver};
use futures_util::future::join_all;

use super::row::{Row, Target, at, between, run};
use crate::common::{mean, ms, ratio, table, verdict};

/// Measures the rows side by side, and prints them in order.
macro_rules! rows {
    ($($row:expr),+ $(,)?) => {
        let rows: Vec<std::pin::Pin<Box<dyn Future<Output = Row>>>> = vec![$(Box::pin($row)),+];
        join_all(rows).await.iter().for_each(Row::print);
    };
}

pub fn by(schedule: ScheduleBuilder) -> Executor {
    Executor::new(schedule.build().unwrap())
}

pub fn doubling(_stop: Duration) -> Executor {
    Executor::default()
}

pub fn predicted(stop: Duration) -> Executor {
    by(Schedule::predicted(stop))
}

fn deadline(stop: Duration) -> Executor {
    Executor::default().deadline(stop).unwrap()
}

fn work(time: Duration) -> Duration {
    sleep(time);
    time
}

pub fn exact() -> Solver<Duration> {
    Solver::blocking(|contract| work(contract.budget()))
}

/// Fails after 20 ms if it is started within `outage` from now.
pub fn unlicensed_for(outage: Duration) -> Solver<Duration> {
    let free = Instant::now() + outage;
    Solver::try_blocking(move |contract| {
        if Instant::now() >= free {
            return Ok(work(contract.budget()));
        }
        sleep(ms(20));
        Err("no licence is free")
    })
}

/// Each contract takes `cost` beyond its budget.
pub fn resuming(cost: Duration) -> Solver<Duration> {
    Solver::resumable(Duration::default, move |total, contract| {
        sleep(cost + contract.budget());
        *total += contract.budget();
        *total
    })
}

/// It is told nothing of its speed, so its first contract gets one step.
pub fn stepping(step: Duration, startup: Duration) -> Solver<Duration> {
    Solver::blocking(move |contract| {
        let time = step.mul_f64(contract.steps() as f64);
        sleep(startup + time);
        time
    })
}

pub async fn failures() {
    let first_100 = |_| by(Schedule::doubling().first(ms(100)));
    let unlicensed = || unlicensed_for(ms(300));
    let unreachable = || {
        let back = Instant::now() + ms(40);
        Solver::try_future(move |contract| async move {
            if Instant::now() < back {
                return Err("connection refused");
            }
            tokio::time::sleep(contract.budget()).await;
            Ok(contract.budget())
        })
    };
    let choosy = || {
        Solver::try_blocking(|contract| {
            (contract.budget() >= ms(200)).then(|| work(contract.budget())).ok_or("too short")
        })
    };
    let cold = || {
        let is_warm = AtomicBool::new(false);
        Solver::blocking(move |contract| {
            sleep(ms(if is_warm.swap(true, Ordering::Relaxed) { 0 } else { 1000 }));
            work(contract.budget())
        })
    };
    let with_deadline = |stop| first_100(stop).deadline(stop).unwrap();
    let with_least = |_| Executor::default().min_budget(ms(200)).unwrap();
    let (four, none, spread) = (Target::Worst(4.0), Target::None, || between(2.0, 4.0));
    Row::start_table("Solvers that fail or stall");
    rows![
        Row::measure("A sound solver, stopped at 2 to 4 s", spread(), none, doubling, exact),
        Row::measure("No licence for 0.3 s, stopped at 4 s", at(4.0), four, first_100, unlicensed),
        Row::measure("The same, at 2 to 4 s", spread(), four, first_100, unlicensed),
        Row::measure("The same, with a deadline of 4 s", at(4.0), four, with_deadline, unlicensed),
        Row::measure(
            "Async errors for 40 ms, stopped at 4 s",
            at(4.0),
            four,
            doubling,
            unreachable
        ),
        Row::measure("The same, at 2 to 4 s", spread(), four, doubling, unreachable),
        Row::measure("The same, with a deadline of 4 s", at(4.0), four, deadline, unreachable),
        Row::measure("Refuses under 200 ms, stopped at 2 to 4 s", spread(), none, doubling, choosy),
        Row::measure("The same, with `min_budget`", spread(), none, with_least, choosy),
        Row::measure("First contract 1 s late, deadline of 2 s", at(2.0), four, deadline, cold),
    ];
}

/// Here the report's own ratio is what is checked.
pub async fn early_endings() {
    const LONGEST: Duration = Duration::from_millis(300);
    let bounded = Solver::blocking(|contract| work(contract.budget().min(LONGEST)));
    let fast = Solver::blocking(|contract| work(contract.budget() / 3));
    let breaking = Solver::try_blocking(|contract: Context<Duration>| {
        contract.best().is_none().then(|| work(contract.budget())).ok_or("broken")
    });
    let impatient = deadline(ms(1000)).retry_for(Duration::ZERO).unwrap();
    let cases = [
        ("Never takes over 0.3 s, stopped at 6 s", Executor::default(), bounded, ms(6000)),
        ("Takes a third of its budget, stopped at 6 s", Executor::default(), fast, ms(6000)),
        ("Breaks after one result, no retries, deadline of 1 s", impatient, breaking, ms(1000)),
    ];
    let row = async |(what, executor, solver, stop): (&str, _, _, _)| {
        let (best, report) = run(executor, solver, stop).await.into_parts();
        let over = report.contracts.iter().filter(|contract| contract.budget > LONGEST).count();
        // A run with no ratio claims nothing. Rounding may take a hundredth off.
        let true_ratio = ratio(stop, best.as_ref());
        let is_honest = report.acceleration_ratio.is_none_or(|said| said >= 0.99 * true_ratio);
        let said = report.acceleration_ratio.map_or("none".into(), |said| format!("{said:.2}"));
        format!(
            "| {what} | {} at {:.2?} | {over} | {said} | {true_ratio:.2} | {} |",
            report.stop_reason,
            report.elapsed,
            verdict(is_honest)
        )
    };
    let columns =
        "Case | Ended | Budgets over 0.3 s | Reported ratio | Measured | Does not flatter";
    table("Solvers that finish early", columns);
    join_all(cases.map(row)).await.iter().for_each(|row| println!("{row}"));
}

pub async fn deadlines() {
    let stop = ms(2000);
    let questions = Schedule::ideal().questions(4).unwrap();
    let cases = [
        ("`doubling`", Schedule::doubling()),
        ("`predicted` at 2 s", Schedule::predicted(stop)),
        ("`predicted` at 1.2 s", Schedule::predicted(ms(1200))),
        ("`predicted` at 3 s", Schedule::predicted(ms(3000))),
        ("`learned` from stops at 1.8 to 2.2 s", Schedule::learned(between(1.8, 2.2))),
        ("`learned` from stops at 0.5 to 8 s", Schedule::learned(between(0.5, 8.0))),
        ("`ideal`, with 4 true answers", Schedule::ideal().answers(questions.answers_for(stop))),
        ("`doubling`, two lanes", Schedule::doubling().lanes(2)),
        ("`predicted` at 2 s, two lanes", Schedule::predicted(stop).lanes(2)),
    ];
    let mean_ratio = async |executor: Executor| {
        mean(&Row::measure("", at(2.0), Target::None, |_| executor.clone(), exact).await.ratios)
    };
    let row = async |(what, schedule): (&str, ScheduleBuilder)| {
        let executor = by(schedule);
        let told = executor.clone().deadline(stop).unwrap();
        let (without, with) = tokio::join!(mean_ratio(executor), mean_ratio(told));
        format!("| {what} | {without:.3} | {with:.3} |")
    };
    table("Stopped at 2 s, with and without that deadline", "Schedule | Mean ratio | With it");
    join_all(cases.map(row)).await.iter().for_each(|row| println!("{row}"));
}

/// Each prediction is right. Whether a fixed schedule just makes or just misses a stop is luck,
/// so the stops cover a factor of two.
pub async fn replanning() {
    for (startup, earliest) in [(ms(50), 1.4), (ms(300), 3.5)] {
        let costly = move || {
            Solver::blocking(move |contract| {
                sleep(startup + contract.budget().mul_f64(1.1));
                contract.budget()
            })
        };
        let row = async |what: String, schedule: &dyn Fn(Duration) -> ScheduleBuilder| {
            let stops = between(earliest, 2.0 * earliest);
            Row::measure(what, stops, Target::None, |stop| by(schedule(stop)), costly).await
        };
        let fixed = async |buffer: f64| {
            let schedule = |stop| Schedule::predicted(stop).buffer(buffer).replan(false);
            row(format!("`predicted`, `replan = false`, buffer {buffer}"), &schedule).await
        };
        let (ours, plain, fixed) = tokio::join!(
            row("`predicted`".into(), &Schedule::predicted),
            row("`doubling`, `replan = false`".into(), &|_| Schedule::doubling().replan(false)),
            join_all([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7].map(fixed)),
        );
        let latest = 2.0 * earliest;
        Row::start_table(&format!(
            "{startup:?} of start-up and 10% overrun, stopped at {earliest} to {latest} s"
        ));
        [ours, plain].iter().chain(&fixed).for_each(Row::print);
    }
}

/// A loop of equal slices, with the slice that turns out best for these very stops. Computed.
async fn best_fixed_slice(cost: Duration, stops: Vec<Duration>) -> Row {
    let ratios = |slice: Duration| -> Vec<f64> {
        let work = |stop: Duration| slice.mul_f64(stop.div_duration_f64(slice + cost).floor());
        stops.iter().map(|&stop| stop.div_duration_f64(work(stop))).collect()
    };
    let slices = (1..=500).map(|tens| ms(10 * tens));
    let best = slices.min_by(|&a, &b| mean(&ratios(a)).total_cmp(&mean(&ratios(b)))).unwrap();
    let what = format!("By hand, computed: slices of {best:?}, the best in hindsight");
    Row::new(what, ratios(best), Target::None)
}

pub async fn resumable() {
    let (cheap, dear) = (|| resuming(ms(1)), || resuming(ms(50)));
    let (short, long, most) = (|| between(1.0, 4.0), || between(2.0, 8.0), Target::Mean);
    let at_5 = |_| predicted(ms(5000));
    Row::start_table("Resumable solvers");
    rows![
        Row::measure("1 ms a contract, stopped at 1 to 4 s", short(), most(1.1), doubling, cheap),
        best_fixed_slice(ms(1), short()),
        Row::measure("50 ms a contract, stopped at 2 to 8 s", long(), most(1.45), doubling, dear),
        best_fixed_slice(ms(50), long()),
        Row::measure("50 ms, predicted rightly at 5 s", at(5.0), most(1.25), predicted, dear),
        Row::measure("The same, but stopped at 2 to 8 s", long(), Target::Worst(4.0), at_5, dear),
        Row::measure("50 ms, with a deadline of 5 s", at(5.0), most(1.25), deadline, dear),
    ];
}

pub async fn steps() {
    let fine = || stepping(Duration::from_nanos(50), Duration::ZERO);
    let coarse = || stepping(ms(5), Duration::ZERO);
    let slow_to_start = || stepping(Duration::from_micros(100), ms(20));
    let (stops, most, none) = (|| between(2.0, 4.0), Target::Worst(2.2), Target::None);
    Row::start_table("Solvers that count steps, stopped at 2 to 4 s");
    rows![
        Row::measure("50 ns a step, predicted rightly", stops(), most, predicted, fine),
        Row::measure("5 ms a step, predicted rightly", stops(), most, predicted, coarse),
        Row::measure(
            "100 µs a step after 20 ms, the same",
            stops(),
            most,
            predicted,
            slow_to_start
        ),
        Row::measure("A solver told the time, the same", stops(), none, predicted, exact),
        Row::measure("50 ns a step, with a deadline", stops(), most, deadline, fine),
        Row::measure("50 ns a step, no prediction", stops(), none, doubling, fine),
        Row::measure("A solver told the time, no prediction", stops(), none, doubling, exact),
    ];
}
