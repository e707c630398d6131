//! The executor against the floor, and against the loop that people write by hand.

mod common;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use anywhen::{CancellationToken, Executor, Schedule, Solver};
use common::{
    compare, cores, cpu_time, hand_written, is_wanted, median, ms, percentile, race, spin, status,
};
use tokio::runtime::Runtime;

fn main() {
    let runtime = Runtime::new().unwrap();
    if let Ok(runs) = std::env::var("CONCURRENT_RUNS") {
        return runtime.block_on(many_runs(runs.parse().unwrap()));
    }
    let parts: [(_, fn(&Runtime)); 4] =
        [("return", return_latency), ("busy", under_load), ("gap", idle_gap), ("scale", scale)];
    parts.into_iter().filter(|(name, _)| is_wanted(name)).for_each(|(_, part)| part(&runtime));
}

/// From firing a token on this thread, `after` the start, to the return of a task that awaits it.
fn time_to_return<F>(
    runtime: &Runtime,
    after: Duration,
    task: impl FnOnce(CancellationToken) -> F,
) -> (Duration, F::Output)
where
    F: Future<Output: Send> + Send + 'static,
{
    let token = CancellationToken::new();
    let task = task(token.clone());
    let task = runtime.spawn(async move { (task.await, Instant::now()) });
    std::thread::sleep(after);
    let fired = Instant::now();
    token.cancel();
    let (output, returned) = runtime.block_on(task).unwrap();
    (returned - fired, output)
}

fn return_latency(runtime: &Runtime) {
    // The first contract gives the result, and the second never returns until the sample is taken.
    let ours = |result: Vec<u8>| {
        let (_release, stuck) = mpsc::channel::<()>();
        let state = Mutex::new((Some(result), stuck));
        let solve = move |_| {
            let (result, stuck) = &mut *state.lock().unwrap();
            result.take().unwrap_or_else(|| stuck.recv().map(|()| Vec::new()).unwrap_or_default())
        };
        let (latency, outcome) =
            time_to_return(runtime, ms(3), |token| Executor::default().run(solve, token));
        (latency, outcome.into_best())
    };
    let mut bare = || time_to_return(runtime, ms(3), CancellationToken::cancelled_owned).0;
    let [small, floor] = race(1000, [&mut || ours(vec![1]).0, &mut bare]);
    compare("token to return", small, "bare cancelled().await", floor);

    let mut contracts = 0;
    while contracts < 10_000 {
        let outcome =
            runtime.block_on(Executor::default().run(|_| vec![1], CancellationToken::new()));
        contracts += outcome.report().contracts.len();
    }
    let mut gigabyte = None;
    let mut with_gigabyte = || {
        let (latency, result) = ours(gigabyte.take().unwrap_or_else(|| vec![1; 1 << 30]));
        gigabyte = result;
        latency
    };
    let [large, floor] = race(1000, [&mut with_gigabyte, &mut bare]);
    compare("the same, with a 1 GB result and after 10,000 contracts", large, "bare", floor);
}

/// What fires a token when its stop is due.
#[derive(Clone, Copy, Debug)]
enum Trigger {
    /// Precise, as a signal or a packet is.
    Thread,
    /// Rounds up to the next millisecond, for every contender alike.
    TokioTimer,
}

impl Trigger {
    fn fire_at(self, runtime: &Runtime, due: Instant, token: CancellationToken) {
        match self {
            Self::Thread => drop(std::thread::spawn(move || {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                token.cancel();
            })),
            Self::TokioTimer => drop(runtime.spawn(async move {
                tokio::time::sleep_until(due.into()).await;
                token.cancel();
            })),
        }
    }
}

/// How late each of four runs a core returns, each being stopped at a time of its own.
fn lateness<F>(
    runtime: &Runtime,
    trigger: Trigger,
    run: impl Fn(CancellationToken, Arc<AtomicBool>) -> F,
) -> Vec<Duration>
where
    F: Future<Output: Send> + Send + 'static,
{
    let (mut random, mut samples) = (fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..25 {
        // Abandoned contracts keep the cores busy until the round is over.
        let over = Arc::new(AtomicBool::new(false));
        let start = |_| {
            let token = CancellationToken::new();
            let run = run(token.clone(), over.clone());
            let due = Instant::now() + Duration::from_micros(random.u64(150_000..300_000));
            trigger.fire_at(runtime, due, token);
            runtime.spawn(async move { (run.await, due.elapsed()) })
        };
        let runs: Vec<_> = (0..4 * cores()).map(start).collect();
        samples.extend(runs.into_iter().map(|run| runtime.block_on(run).unwrap().1));
        over.store(true, Ordering::Relaxed);
        std::thread::sleep(ms(20));
    }
    samples
}

fn under_load(runtime: &Runtime) {
    let busy = |over: Arc<AtomicBool>| {
        move |budget| {
            let time = if budget > ms(50) { Duration::MAX } else { budget };
            spin(time, || over.load(Ordering::Relaxed));
        }
    };
    for trigger in [Trigger::Thread, Trigger::TokioTimer] {
        let idle = lateness(runtime, trigger, |token, _| token.cancelled_owned());
        let ours =
            lateness(runtime, trigger, |token, over| Executor::default().run(busy(over), token));
        let by_hand = lateness(runtime, trigger, |token, over| {
            hand_written(ms(10), busy(over), token.cancelled_owned())
        });
        let polling = lateness(runtime, trigger, |token, _| {
            runtime.spawn_blocking(move || {
                while !token.is_cancelled() {
                    spin(ms(50), || false);
                }
            })
        });
        for (name, baseline) in [
            ("hand-written", by_hand),
            ("polling between 50 ms steps", polling),
            ("no solvers at all", idle),
        ] {
            for share in [0.5, 0.9] {
                let what = format!("stop due to return, busy, by {trigger:?}, p{}", 100.0 * share);
                let [ours, baseline] = [&ours, &baseline].map(|all| percentile(all.clone(), share));
                compare(&what, ours, name, baseline);
            }
        }
    }
}

fn idle_gap(runtime: &Runtime) {
    let gap = |by_hand: bool| {
        let (times, token) = (Arc::new(Mutex::new(Vec::new())), CancellationToken::new());
        let solve = {
            let (times, token) = (times.clone(), token.clone());
            move |budget| {
                let start = Instant::now();
                spin(budget, || token.is_cancelled());
                let mut times = times.lock().unwrap();
                times.push((start, Instant::now()));
                if times.len() == 6 {
                    token.cancel();
                }
                vec![0_u8; 1000]
            }
        };
        let first = Duration::from_micros(500);
        let schedule = Schedule::predicted(ms(100)).first(first).build().unwrap();
        let task = async move {
            if by_hand {
                hand_written(first, solve, token.cancelled_owned()).await
            } else {
                Executor::new(schedule).run(solve, token).await.into_best()
            }
        };
        runtime.block_on(runtime.spawn(task)).unwrap();
        median(times.lock().unwrap().windows(2).map(|pair| pair[1].0 - pair[0].1).collect())
    };
    let [ours, by_hand] = race(60, [&mut || gap(false), &mut || gap(true)]);
    compare("idle gap between contracts", ours, "hand-written", by_hand);
}

/// Each size runs in a process of its own, so that its peak memory is its own.
fn scale(_: &Runtime) {
    let [few, many] = [1000, 10_000].map(|runs| {
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child.env("CONCURRENT_RUNS", runs.to_string()).output().unwrap().stdout;
        let numbers = String::from_utf8(output).unwrap();
        numbers.split_whitespace().map(|number| number.parse().unwrap()).collect::<Vec<u64>>()
    });
    let [many_time, few_time] = [many[0], few[0]].map(Duration::from_nanos);
    compare("CPU time a run, among 10,000 async runs", many_time, "among 1,000", few_time);
    let ratio = many[1] as f64 / few[1] as f64;
    println!("memory a run: {} B; among 1,000: {} B; ratio {ratio:.3}", many[1], few[1]);
}

/// Prints the CPU nanoseconds and the bytes for each of `runs` concurrent runs.
async fn many_runs(runs: u32) {
    const TOTAL: u32 = 50_000;
    let solver = Solver::future(|contract| tokio::time::sleep(contract.budget()));
    let executor = Executor::new(Schedule::doubling().replan(false).build().unwrap())
        .max_budget(ms(80))
        .unwrap();
    let (memory, cpu) = (status("self", "VmRSS"), cpu_time());
    for _ in 0..TOTAL / runs {
        let start = |_| tokio::spawn(executor.run_solver(solver.clone(), CancellationToken::new()));
        for run in (0..runs).map(start).collect::<Vec<_>>() {
            assert_eq!(run.await.unwrap().report().contracts.len(), 4);
        }
    }
    let bytes = 1024 * (status("self", "VmHWM") - memory) / u64::from(runs);
    println!("{} {bytes}", ((cpu_time() - cpu) / TOTAL).as_nanos());
}
