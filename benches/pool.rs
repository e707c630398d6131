//! Requests and endless runs on one pool, beside threads that are split between them by hand.
//!
//! Solvers sleep, so every thread is as good as a core and the cases run side by side. A result is
//! the time that was worked for it, and ratios rest on that and not on the runs' own reports.

mod common;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anywhen::{CancellationToken, Context, Executor, Pool, RunHandle, Schedule, Solver};
use common::{Case, greatest, is_wanted, mean, megabytes, ms, ratio, table, verdict};
use futures_util::future::join_all;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, sleep_until};

const TIMEOUT: Duration = Duration::from_millis(500);
/// As the layer keeps by default.
const MARGIN: Duration = Duration::from_millis(10);
const LENGTH: Duration = Duration::from_secs(60);
/// Long runs are judged from here on, when each has had time for a first result.
const SETTLED: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// It looks at `is_stopped`, so it can be asked for its thread.
    Polling,
    Deaf,
    /// The long runs resume, and requests restart.
    Resumable,
    ByHand,
}

#[derive(Clone, Copy)]
struct Load {
    threads: usize,
    long_runs: usize,
    /// Poisson arrivals, and not evenly spaced ones.
    is_random: bool,
}

const BASE: Load = Load { threads: 3, long_runs: 6, is_random: false };
const LOADS: [Load; 4] = [
    BASE,
    Load { is_random: true, ..BASE },
    Load { long_runs: 60, ..BASE },
    Load { threads: 30, long_runs: 60, is_random: true },
];
const KINDS: [Kind; 4] = [Kind::Polling, Kind::Deaf, Kind::Resumable, Kind::ByHand];

impl Load {
    /// The half of the threads outside the reserve that long runs can count on.
    fn long_threads(self) -> usize {
        (self.threads - 1).div_ceil(2)
    }

    /// As the documentation of `Pool` states it.
    fn bound(self) -> f64 {
        4.0 * self.long_runs.div_ceil(self.long_threads()) as f64 + 4.0
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    if let Some([load, kind]) = Case::current().as_deref() {
        let [load, kind] = [load, kind].map(|number| number.parse::<usize>().unwrap());
        return mixed_load(LOADS[load], KINDS[kind]).await;
    }
    if is_wanted("lone") {
        lone_requests().await;
    }
    if is_wanted("mixed") {
        let columns = "Threads | Long runs | Arrivals | Solver | Requests | On time | Mean ratio | \
                       Worst | Long runs: mean ratio | Worst | Bound | Memory at 20 s, 60 s | Targets";
        table("500 ms requests at half of capacity, beside endless runs", columns);
        let start = |load: usize| {
            (0..KINDS.len()).map(move |kind| Case::start(&[&load.to_string(), &kind.to_string()]))
        };
        let cases: Vec<_> = (0..LOADS.len()).flat_map(start).collect();
        cases.into_iter().for_each(|case| print!("{}", case.output()));
    }
}

/// Returns the time that it worked for.
fn work(contract: &Context<Duration>, polls: bool) -> Duration {
    let (budget, start) = (contract.budget(), Instant::now());
    while start.elapsed() < budget && !(polls && contract.is_stopped()) {
        let left = budget.saturating_sub(start.elapsed());
        std::thread::sleep(if polls { left.min(ms(5)) } else { left });
    }
    start.elapsed().min(budget)
}

fn restarting(polls: bool) -> Solver<Duration> {
    Solver::blocking(move |contract| work(&contract, polls))
}

fn resuming() -> Solver<Duration> {
    Solver::resumable(Duration::default, |total, contract| {
        *total += work(&contract, true);
        *total
    })
}

fn spawn(pool: &Pool, executor: &Executor, solver: Solver<Duration>) -> RunHandle<Duration> {
    pool.spawn(executor, solver, CancellationToken::new()).unwrap()
}

/// A request's result, unless there is none or it is late.
type Answer = JoinHandle<Option<Duration>>;

fn request(pool: &Pool, polls: bool) -> Answer {
    let due = Instant::now() + TIMEOUT;
    let run = spawn(pool, &Executor::default().deadline_at(due - MARGIN), restarting(polls));
    tokio::spawn(async move { run.await.into_best().filter(|_| Instant::now() <= due) })
}

/// Long runs double in turn on threads of their own. The other threads are for requests, and each
/// makes one run to its deadline, or a shorter one if others are waiting.
struct ByHand {
    for_long_runs: Semaphore,
    for_requests: Semaphore,
    request_threads: usize,
    waiting: AtomicUsize,
}

impl ByHand {
    async fn long_run(self: Arc<Self>, best: Arc<Mutex<Option<Duration>>>) {
        for doublings in 0.. {
            let (_thread, budget) = (self.for_long_runs.acquire().await, ms(10 << doublings));
            sleep(budget).await;
            *best.lock().unwrap() = Some(budget);
        }
    }

    async fn request(self: Arc<Self>) -> Option<Duration> {
        let due = Instant::now() + TIMEOUT;
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let _thread = self.for_requests.acquire().await;
        let others = self.waiting.fetch_sub(1, Ordering::Relaxed) - 1;
        let left = (due - MARGIN).checked_duration_since(Instant::now())?;
        let budget = left / (1 + others.div_ceil(self.request_threads)) as u32;
        sleep(budget).await;
        (Instant::now() <= due).then_some(budget)
    }
}

/// Prints one row.
async fn mixed_load(load: Load, kind: Kind) {
    let pool = Pool::builder().threads(load.threads).max_runs(1000).build().unwrap();
    let request_threads = load.threads - load.long_threads();
    let by_hand = Arc::new(ByHand {
        for_long_runs: Semaphore::new(load.long_threads()),
        for_requests: Semaphore::new(request_threads),
        request_threads,
        waiting: AtomicUsize::new(0),
    });
    let (start, polls) = (Instant::now(), kind != Kind::Deaf);
    let long_run = |_| -> Box<dyn Fn() -> Option<Duration>> {
        if kind == Kind::ByHand {
            let best = Arc::default();
            tokio::spawn(by_hand.clone().long_run(Arc::clone(&best)));
            return Box::new(move || *best.lock().unwrap());
        }
        let solver = if kind == Kind::Resumable { resuming() } else { restarting(polls) };
        let run = spawn(&pool, &Executor::default(), solver);
        Box::new(move || run.best().as_deref().copied())
    };
    let long_runs: Vec<_> = (0..load.long_runs).map(long_run).collect();

    // At capacity, each request would have a thread to itself until its deadline.
    let mean_gap = 2 * TIMEOUT / load.threads as u32;
    let requests = async {
        let (mut random, mut next, mut answers) = (fastrand::Rng::with_seed(1), start, Vec::new());
        while next < start + LENGTH {
            sleep_until(next).await;
            answers.push(match kind {
                Kind::ByHand => tokio::spawn(by_hand.clone().request()),
                _ => request(&pool, polls),
            });
            next += mean_gap.mul_f64(if load.is_random { -(1.0 - random.f64()).ln() } else { 1.0 });
        }
        join_all(answers).await.into_iter().map(Result::unwrap).collect::<Vec<_>>()
    };
    let watch = async {
        let (mut means, mut worst) = (Vec::new(), 0_f64);
        sleep(SETTLED).await;
        while start.elapsed() < LENGTH {
            let now = |best: &dyn Fn() -> _| ratio(start.elapsed(), Option::as_ref(&best()));
            let ratios: Vec<_> = long_runs.iter().map(|best| now(best)).collect();
            means.push(mean(&ratios));
            worst = worst.max(greatest(&ratios));
            sleep(ms(50)).await;
        }
        (mean(&means), worst)
    };
    let memory_after = async |time| {
        sleep(time).await;
        megabytes("VmRSS")
    };
    let (answers, (long_mean, long_worst), early, late) =
        tokio::join!(requests, watch, memory_after(LENGTH / 3), memory_after(LENGTH));

    let ratios: Vec<_> = answers.iter().flatten().map(|work| ratio(TIMEOUT, Some(work))).collect();
    let on_time = 100.0 * ratios.len() as f64 / answers.len() as f64;
    let is_met = on_time >= 99.0 && mean(&ratios) < 4.0 && long_worst <= load.bound();
    let solver = match kind {
        Kind::Polling => "polls `is_stopped`",
        Kind::Deaf => "never polls",
        Kind::Resumable => "long runs resume",
        Kind::ByHand => "by hand, split",
    };
    println!(
        "| {} | {} | {} | {solver} | {} | {on_time:.1}% | {:.2} | {:.1} | {long_mean:.1} | \
         {long_worst:.1} | {} | {early:.1}, {late:.1} MB | {} |",
        load.threads,
        load.long_runs,
        if load.is_random { "random" } else { "even" },
        answers.len(),
        mean(&ratios),
        greatest(&ratios),
        load.bound(),
        verdict(is_met),
    );
}

/// A request comes to a pool that has seen none, and whose threads are deep in long contracts.
async fn lone_requests() {
    let trusting = Executor::new(Schedule::predicted(ms(5000)).lanes(2).build().unwrap());
    let cases = [
        ("Two ordinary runs", 2, Executor::default()),
        ("Three runs of `predicted(5s).lanes(2)`", 3, trusting),
    ];
    let columns =
        "Beside | Solver | Answered | Mean ratio | Worst | The runs' worst at 5 s | Bound";
    table("One 500 ms request on 3 threads, after 0.25 to 4 s", columns);
    for (what, long_runs, executor) in cases {
        for (polls, solver) in [(true, "polls `is_stopped`"), (false, "never polls")] {
            let trial = async |quarters: u64| {
                let (pool, start) = (Pool::builder().threads(3).build().unwrap(), Instant::now());
                let runs: Vec<_> =
                    (0..long_runs).map(|_| spawn(&pool, &executor, restarting(polls))).collect();
                sleep(ms(250 * quarters)).await;
                let answer = request(&pool, polls).await.unwrap();
                sleep_until(start + ms(5000)).await;
                let now = |run: &RunHandle<_>| ratio(start.elapsed(), run.best().as_deref());
                (ratio(TIMEOUT, answer.as_ref()), greatest(&Vec::from_iter(runs.iter().map(now))))
            };
            let (requests, runs): (Vec<_>, Vec<_>) =
                join_all((1..=16).map(trial)).await.into_iter().unzip();
            println!(
                "| {what} | {solver} | {} of 16 | {:.2} | {:.2} | {:.1} | {} |",
                requests.iter().filter(|ratio| ratio.is_finite()).count(),
                mean(&requests),
                greatest(&requests),
                greatest(&runs),
                Load { long_runs, ..BASE }.bound(),
            );
        }
    }
}
