//! The executor against the floor, and against a careful loop written by hand.

mod common;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use anywhen::{CancellationToken, Executor, Schedule, Solver};
use common::{
    Case, by_hand, compare, comparisons, cores, cpu_time, is_wanted, median, ms, percentile, race,
    spin, status,
};
use tokio::runtime::Runtime;

const BARE: &str = "a bare `cancelled().await`";

fn main() {
    let runtime = Runtime::new().unwrap();
    if let Some([whose, runs]) = Case::current().as_deref() {
        return runtime.block_on(many_runs(whose == "ours", runs.parse().unwrap()));
    }
    comparisons("The executor");
    let parts: [(_, fn(&Runtime)); 5] = [
        ("return", return_latency),
        ("whole", whole_task),
        ("busy", under_load),
        ("gap", idle_gap),
        ("scale", scale),
    ];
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
    let [small, floor] = race(500, [&mut || ours(vec![1]).0, &mut bare]);
    compare("Token fired to `run` returned, with the solver asleep", small, BARE, floor);

    let mut gigabyte = None;
    let mut with_gigabyte = || {
        let (latency, result) = ours(gigabyte.take().unwrap_or_else(|| vec![1; 1 << 30]));
        gigabyte = result;
        latency
    };
    let [large, floor] = race(500, [&mut with_gigabyte, &mut bare]);
    compare("The same, with a 1 GB result", large, BARE, floor);
    drop(gigabyte);

    let [many, floor] = race(25, [&mut || after_contracts(runtime, 10_000), &mut bare]);
    compare("The same, after 10,000 contracts of a batch of as many problems", many, BARE, floor);

    // The baseline has the same load beside it.
    let solver = Solver::blocking(|contract| spin(Duration::MAX, || contract.is_stopped()));
    let start = |_| Executor::default().spawn(solver.clone(), CancellationToken::new());
    let _load: Vec<_> = runtime.block_on(async { (0..cores()).map(start).collect() });
    let (ours, floor): (Vec<_>, Vec<_>) = (0..500).map(|_| (ours(vec![1]).0, bare())).unzip();
    for share in [0.5, 0.99] {
        let [ours, floor] = [&ours, &floor].map(|all| percentile(all.clone(), share));
        compare(&format!("With every core solving, p{}", 100.0 * share), ours, BARE, floor);
    }
}

/// From firing a token to the end of a task that awaits a run and drops its outcome. Fired from
/// another thread, most of that is the time that an idle core takes to wake. Fired from a task, no
/// core has to wake, so what is left is our own code, on caches that have gone cold.
fn whole_task(runtime: &Runtime) {
    fn from_task<F: Future<Output = ()> + Send + 'static>(
        runtime: &Runtime,
        task: impl FnOnce(CancellationToken) -> F,
    ) -> Duration {
        let token = CancellationToken::new();
        let task = task(token.clone());
        let fire = async move {
            let task = tokio::spawn(async { (task.await, Instant::now()).1 });
            tokio::time::sleep(ms(4)).await;
            let fired = Instant::now();
            token.cancel();
            task.await.unwrap() - fired
        };
        runtime.block_on(runtime.spawn(fire)).unwrap()
    }
    let executor = Executor::new(Schedule::doubling().first(ms(1)).build().unwrap());
    let ours = |token| {
        let run = executor.run(|budget| (std::thread::sleep(budget), vec![1]), token);
        async { drop(run.await) }
    };
    let bare = CancellationToken::cancelled_owned;
    let [thread, thread_floor, task, task_floor] = race(
        300,
        [
            &mut || time_to_return(runtime, ms(5), ours).0,
            &mut || time_to_return(runtime, ms(5), bare).0,
            &mut || from_task(runtime, ours),
            &mut || from_task(runtime, bare),
        ],
    );
    compare("A whole task, outcome dropped, fired from another thread", thread, BARE, thread_floor);
    compare("The same, fired from a task on the same worker", task, BARE, task_floor);
}

/// The report lists every contract, so a long one takes longer to hand over.
fn after_contracts(runtime: &Runtime, contracts: usize) -> Duration {
    let (reached, wait) = mpsc::channel();
    let (_release, stuck) = mpsc::channel::<()>();
    let state = Mutex::new((0, stuck));
    let solver = Solver::blocking(move |_| {
        let (count, stuck) = &mut *state.lock().unwrap();
        *count += 1;
        if *count > contracts {
            let _ = (reached.send(()), stuck.recv());
        }
    });
    let (latency, outcome) = time_to_return(runtime, ms(3), |token| {
        let batch = Executor::default().spawn_batch(vec![solver; contracts], token).unwrap();
        wait.recv().unwrap();
        batch.into_future()
    });
    assert_eq!(outcome.report().contracts.len(), contracts + 1);
    latency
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

/// Who is stopped. Every solver runs at the same low priority.
#[derive(Clone, Copy)]
enum Contender {
    Ours,
    ByHand,
    /// One run of a solver that can stop by itself, and looks at its flag all the time.
    Interruptible,
    Idle,
}

/// How late each of four runs a core returns, each being stopped at a time of its own.
fn lateness(runtime: &Runtime, trigger: Trigger, contender: Contender, seed: u64) -> Vec<Duration> {
    let mut random = fastrand::Rng::with_seed(seed);
    // Whoever is stopped, every solver but an interruptible one computes until the round is over.
    let over = Arc::new(AtomicBool::new(false));
    let start = |_| {
        let (token, over) = (CancellationToken::new(), over.clone());
        let due = Instant::now() + Duration::from_micros(random.u64(100_000..200_000));
        trigger.fire_at(runtime, due, token.clone());
        let is_over = move || over.load(Ordering::Relaxed);
        let busy = {
            let is_over = is_over.clone();
            move |budget| spin(if budget > ms(20) { Duration::MAX } else { budget }, &is_over)
        };
        runtime.spawn(async move {
            match contender {
                Contender::Ours => drop(Executor::default().run(busy, token).await),
                Contender::ByHand => {
                    by_hand::doubling(ms(10), busy, token).await.unwrap_or_default()
                }
                Contender::Interruptible => {
                    let solve = move || spin(Duration::MAX, || token.is_cancelled());
                    by_hand::at_low_priority(solve).await.unwrap();
                }
                Contender::Idle => token.cancelled().await,
            }
            due.elapsed()
        })
    };
    let runs: Vec<_> = (0..4 * cores()).map(start).collect();
    let samples = runs.into_iter().map(|run| runtime.block_on(run).unwrap()).collect();
    over.store(true, Ordering::Relaxed);
    std::thread::sleep(ms(20));
    samples
}

fn under_load(runtime: &Runtime) {
    use Contender::{ByHand, Idle, Interruptible, Ours};
    for (trigger, by) in [(Trigger::Thread, "a thread"), (Trigger::TokioTimer, "tokio's timer")] {
        let mut samples = [(); 4].map(|()| Vec::new());
        for seed in 0..20 {
            for (samples, contender) in samples.iter_mut().zip([Ours, ByHand, Interruptible, Idle])
            {
                samples.extend(lateness(runtime, trigger, contender, seed));
            }
        }
        for share in [0.5, 0.9] {
            let [ours, baselines @ ..] = samples.clone().map(|all| percentile(all, share));
            let what = format!("Busy: stop due to return, fired by {by}, p{}", 100.0 * share);
            let names = ["hand-written", "a solver that stops by itself", "an idle machine"];
            for (name, baseline) in names.into_iter().zip(baselines) {
                compare(&what, ours, name, baseline);
            }
        }
    }
}

fn idle_gap(runtime: &Runtime) {
    let gap = |is_by_hand: bool| {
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
            if is_by_hand {
                by_hand::doubling(first, solve, token).await
            } else {
                Executor::new(schedule).run(solve, token).await.into_best()
            }
        };
        runtime.block_on(runtime.spawn(task)).unwrap();
        median(times.lock().unwrap().windows(2).map(|pair| pair[1].0 - pair[0].1).collect())
    };
    let [ours, by_hand] = race(60, [&mut || gap(false), &mut || gap(true)]);
    compare("Idle gap between contracts", ours, "hand-written", by_hand);
}

fn scale(_: &Runtime) {
    for runs in ["1000", "10000"] {
        let [ours, by_hand] =
            ["ours", "by-hand"].map(|whose| Case::start(&[whose, runs]).numbers());
        let [time, baseline] =
            [ours[0], by_hand[0]].map(|nanos| Duration::from_nanos(nanos as u64));
        compare(
            &format!("CPU time a run, among {runs} async runs"),
            time,
            "hand-written",
            baseline,
        );
        let (bytes, baseline) = (ours[1], by_hand[1]);
        let ratio = bytes / baseline;
        println!("| Memory a run | {bytes} B | hand-written: {baseline} B | {ratio:.2} |");
    }
}

/// Prints the CPU nanoseconds and the bytes for each of `runs` concurrent runs of four contracts.
async fn many_runs(is_ours: bool, runs: u32) {
    const TOTAL: u32 = 50_000;
    let solver = Solver::future(|contract| tokio::time::sleep(contract.budget()));
    let executor = Executor::new(Schedule::doubling().replan(false).build().unwrap())
        .max_budget(ms(80))
        .unwrap();
    let start = |_| {
        let token = CancellationToken::new();
        if is_ours {
            let run = executor.run_solver(solver.clone(), token);
            tokio::spawn(async move { assert_eq!(run.await.report().contracts.len(), 4) })
        } else {
            tokio::spawn(async move {
                for budget in [10, 20, 40, 80] {
                    token.run_until_cancelled(tokio::time::sleep(ms(budget))).await.unwrap();
                }
            })
        }
    };
    let (memory, cpu) = (status("self", "VmRSS"), cpu_time());
    for _ in 0..TOTAL / runs {
        for run in (0..runs).map(start).collect::<Vec<_>>() {
            run.await.unwrap();
        }
    }
    let bytes = 1024 * (status("self", "VmHWM") - memory) / u64::from(runs);
    println!("{} {bytes}", ((cpu_time() - cpu) / TOTAL).as_nanos());
}
