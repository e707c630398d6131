//! A solver that offers as fast as it can, and whose every offer is the best so far.

use std::hint::black_box;
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use anywhen::{CancellationToken, Context, RunHandle, Schedule, Solver};

use super::solvers::by;
use crate::common::{Case, compare, comparisons, megabytes, ms, percentile, race};

const MILLION: u64 = 1_000_000;

/// A score, and a kilobyte.
type Answer = (u64, Vec<u8>);

fn answer(score: u64) -> Answer {
    black_box((score, vec![1; 1000]))
}

fn start(
    solve: impl Fn(Context<Answer>) -> Answer + Send + Sync + 'static,
    token: CancellationToken,
) -> RunHandle<Answer> {
    by(Schedule::once()).spawn(Solver::blocking(solve).maximize(|answer| answer.0 as f64), token)
}

/// The run, once it has made that many offers and while it makes more.
fn after_offers(offers: u64, token: CancellationToken) -> RunHandle<Answer> {
    let (reached, wait) = mpsc::channel();
    let solve = move |contract: Context<Answer>| {
        for score in (1..).take_while(|_| !contract.is_stopped()) {
            contract.offer(answer(score));
            if score == offers {
                reached.send(()).unwrap();
            }
        }
        answer(0)
    };
    let run = start(solve, token);
    wait.recv().unwrap();
    run
}

/// Prints the peak in megabytes.
pub fn memory(offers: u64) {
    let run = after_offers(offers, CancellationToken::new());
    run.interrupt();
    assert!(run.wait().best().unwrap().0 >= offers);
    println!("{}", megabytes("VmHWM"));
}

fn time_to_return(start: impl FnOnce(CancellationToken) -> RunHandle<Answer>) -> Duration {
    let token = CancellationToken::new();
    let run = start(token.clone());
    let fired = Instant::now();
    token.cancel();
    let outcome = run.wait();
    let latency = fired.elapsed();
    assert!(outcome.best().is_some());
    latency
}

/// As busy, and for about as long, but it offers only once.
fn after_one_offer(time: Duration, token: CancellationToken) -> RunHandle<Answer> {
    let solve = |contract: Context<Answer>| {
        contract.offer(answer(1));
        while !contract.is_stopped() {
            answer(0);
        }
        answer(0)
    };
    let run = start(solve, token);
    std::thread::sleep(time);
    while run.best().is_none() {
        std::thread::sleep(ms(1));
    }
    run
}

/// The same flood under every stop rule, none of which ever holds.
fn with_rules() -> Duration {
    let solve = |contract: Context<Answer>| {
        contract.bound(1e9);
        (1..=MILLION).for_each(|score| contract.offer(answer(score)));
        answer(0)
    };
    let rules = by(Schedule::once()).patience(ms(60_000)).and_then(|it| it.target(1e9)?.gap(0.01));
    let (solver, start) =
        (Solver::blocking(solve).maximize(|answer| answer.0 as f64), Instant::now());
    let outcome = rules.unwrap().spawn(solver, CancellationToken::new()).wait();
    assert_eq!(outcome.best().unwrap().0, MILLION);
    start.elapsed()
}

pub fn compare_all() {
    comparisons("A million offers of a kilobyte each");
    let [many, few] = [MILLION, 1000].map(|offers| Case::start(&["offers", &offers.to_string()]));
    let [many, few] = [many, few].map(|case| case.numbers()[0]);
    println!("| Peak memory | {many:.1} MB | a thousand: {few:.1} MB | {:.2} |", many / few);

    let mut ours = || {
        let start = Instant::now();
        let _run = after_offers(MILLION, CancellationToken::new());
        start.elapsed()
    };
    let mut by_hand = || {
        let (best, start) = (Mutex::new(answer(0)), Instant::now());
        for new in (1..=MILLION).map(answer) {
            let mut best = black_box(&best).lock().unwrap();
            if new.0 > best.0 {
                *best = new;
            }
        }
        start.elapsed()
    };
    let [all, ruled, by_hand] = race(5, [&mut ours, &mut with_rules, &mut by_hand]);
    let each = |time| time / MILLION as u32;
    compare("One offer", each(all), "a result behind a mutex", each(by_hand));
    compare("One offer, under every stop rule", each(ruled), "under none", each(all));

    let sample = |_| {
        let flooded = time_to_return(|token| after_offers(MILLION, token));
        (flooded, time_to_return(|token| after_one_offer(all, token)))
    };
    let (flooded, quiet): (Vec<_>, Vec<_>) = (0..21).map(sample).unzip();
    for (name, share) in [("median", 0.5), ("worst of 21", 1.0)] {
        let [flooded, quiet] = [&flooded, &quiet].map(|all| percentile(all.clone(), share));
        compare(&format!("Token fired to return, {name}"), flooded, "after one offer", quiet);
    }
}
