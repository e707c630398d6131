//! A closure's checkpoint, through the library.

use std::convert::Infallible;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};

use anywhen::checkpoint::Checkpoint;
use anywhen::{CancellationToken, Context, ContractStatus, Executor, Schedule, Solver};
use tempfile::TempDir;

use crate::common::{assert_mentions, eventually, ms};
use crate::sandbox::Sandbox;

fn open(folder: impl AsRef<Path>, name: &str) -> Result<Checkpoint<u64>, anywhen::Error> {
    Checkpoint::open(folder, name, serde_json::to_vec, |bytes| serde_json::from_slice(bytes))
}

fn doubling(max_budget: u64) -> Executor {
    let schedule = Schedule::doubling().first(ms(1)).replan(false).build().unwrap();
    Executor::new(schedule).max_budget(ms(max_budget)).unwrap()
}

fn budget() -> Solver<u64> {
    Solver::blocking(|contract| contract.budget().as_millis() as u64)
}

fn once() -> Executor {
    Executor::new(Schedule::once().build().unwrap())
}

fn until_stopped(contract: &Context<u64>) -> u64 {
    eventually("the stop", || contract.is_stopped());
    0
}

#[test]
fn the_next_run_has_the_result_at_once_and_its_place_in_the_schedule() {
    let folder = TempDir::new().unwrap();
    let mut checkpoint = open(&folder, "count").unwrap();
    let first = checkpoint.spawn(&doubling(4), budget(), CancellationToken::new()).unwrap().wait();
    assert_eq!(first.into_best(), Some(4));
    let again = checkpoint.spawn(&doubling(4), budget(), CancellationToken::new());
    assert_mentions(again.unwrap_err(), &["one run"]);
    checkpoint.close().unwrap();

    let run = open(&folder, "count").unwrap().spawn(&doubling(16), budget(), Default::default());
    let run = run.unwrap();
    assert!(run.best().is_some_and(|best| *best >= 4));
    let outcome = run.wait();
    let budgets: Vec<_> = outcome.report().contracts.iter().map(|each| each.budget).collect();
    assert_eq!(budgets, [1, 2, 4, 8, 16].map(ms));
}

#[tokio::test]
async fn a_batch_of_async_solvers_gets_each_problems_result_back() {
    let folder = TempDir::new().unwrap();
    let solver =
        |cost: u64| Solver::future(move |_| async move { cost }).minimize_exact(|cost| *cost);
    for (max_budget, costs, expected) in [(4, [5, 50], [5, 50]), (16, [9, 40], [5, 40])] {
        let mut checkpoint = open(&folder, "pair").unwrap();
        let batch =
            checkpoint.spawn_batch(&doubling(max_budget), costs.map(solver), Default::default());
        assert_eq!(batch.unwrap().await.into_parts().0, expected.map(Some));
        checkpoint.close().unwrap();
    }
}

#[test]
fn another_name_or_another_type_is_refused() {
    let folder = TempDir::new().unwrap();
    let mut checkpoint = open(&folder, "count").unwrap();
    drop(checkpoint.spawn(&doubling(1), budget(), CancellationToken::new()).unwrap().wait());
    checkpoint.close().unwrap();
    assert_mentions(open(&folder, "other").unwrap_err(), &["`name` is `count`", "`other`"]);

    let words =
        Checkpoint::open(&folder, "count", serde_json::to_vec, |it| serde_json::from_slice(it));
    let run =
        words.unwrap().spawn(&doubling(1), Solver::blocking(|_| String::new()), Default::default());
    assert_mentions(run.unwrap_err(), &["cannot read the saved result", "expected a string"]);
}

#[test]
fn a_result_is_shown_only_once_it_is_saved() {
    let (folder, (saving, is_saving), (go_on, may_go_on)) =
        (TempDir::new().unwrap(), mpsc::channel(), mpsc::channel::<()>());
    let to_bytes = move |_: &u64| {
        let _ = (saving.send(()), may_go_on.recv());
        Ok::<_, Infallible>(Vec::new())
    };
    let mut checkpoint = Checkpoint::open(&folder, "slow", to_bytes, |_| Err("unused")).unwrap();
    let solver = Solver::blocking(|contract| {
        contract.offer(7);
        until_stopped(&contract)
    });
    let run = checkpoint.spawn(&once(), solver, CancellationToken::new()).unwrap();
    is_saving.recv().unwrap();
    run.interrupt();
    assert!(run.best().is_none() && !run.wait_timeout(ms(50)));
    drop(go_on);
    assert_eq!(run.wait().into_best(), Some(7));
}

#[test]
fn a_save_that_fails_or_panics_costs_no_result() {
    for panics in [false, true] {
        let folder = TempDir::new().unwrap();
        let to_bytes = move |_: &u64| if panics { panic!("scripted") } else { Err("no room") };
        let mut checkpoint =
            Checkpoint::open(&folder, "full", to_bytes, |_| Err("unused")).unwrap();
        let run = checkpoint.spawn(&doubling(4), budget(), CancellationToken::new()).unwrap();
        assert_eq!(run.wait().into_best(), Some(4));
        assert_mentions(
            checkpoint.close().unwrap_err(),
            &[if panics { "panicked" } else { "no room" }],
        );
    }
}

#[test]
fn a_state_that_was_not_saved_cannot_pass_for_the_work_that_was() {
    let folder = TempDir::new().unwrap();
    // Each run lets this many contracts end. The result is how many the state has seen.
    for (contracts, best) in [(8, 8), (1, 8), (1, 8)] {
        let is_waiting = Arc::new(AtomicBool::new(false));
        let flag = is_waiting.clone();
        let solver = Solver::resumable(
            || 0,
            move |count: &mut u64, contract| {
                if *count == contracts {
                    flag.store(true, Ordering::Relaxed);
                    return until_stopped(&contract);
                }
                std::thread::sleep(contract.budget());
                *count += 1;
                *count
            },
        );
        let mut checkpoint = open(&folder, "count").unwrap();
        let executor = Executor::default().min_budget(ms(50)).unwrap();
        let run = checkpoint.spawn(&executor, solver, CancellationToken::new()).unwrap();
        eventually("the contracts end", || is_waiting.load(Ordering::Relaxed));
        run.interrupt();
        let outcome = run.wait();
        assert_eq!(outcome.best(), Some(&best));
        let first_run = outcome.report().contracts[..8].iter().map(|each| each.budget);
        assert!(outcome.report().work <= Some(first_run.sum()));
        assert_eq!(outcome.report().contracts[7].status, ContractStatus::Completed);
        checkpoint.close().unwrap();
    }
}

/// The process that the next test kills: it counts up from its best, and logs what a watcher sees.
#[tokio::main(flavor = "current_thread")]
async fn count_until_killed(log: std::ffi::OsString) {
    let solver = Solver::blocking(|contract| {
        for count in contract.best().map_or(0, |best| *best).. {
            contract.offer(count);
            std::thread::sleep(ms(1));
        }
        0
    });
    let mut checkpoint = open("saved", "count").unwrap();
    let run = checkpoint
        .spawn(&once(), solver.maximize_exact(|count| *count), Default::default())
        .unwrap();
    let (mut watcher, mut log) = (run.watcher(), std::fs::File::create(log).unwrap());
    while let Some(found) = watcher.improved().await {
        std::io::Write::write_all(&mut log, format!("{}\n", found.result).as_bytes()).unwrap();
    }
}

#[test]
fn a_watcher_never_sees_less_after_a_kill() {
    if let Some(log) = std::env::var_os("COUNTING_LOG") {
        return count_until_killed(log);
    }
    let (sandbox, mut random, mut seen) = (Sandbox::new(), fastrand::Rng::with_seed(1), Vec::new());
    for run in 0..12 {
        let mut command = sandbox.program(std::env::current_exe().unwrap().to_str().unwrap());
        command.args(["--exact", "closures::a_watcher_never_sees_less_after_a_kill"]);
        let running = sandbox.start(command.env("COUNTING_LOG", run.to_string()));
        eventually("two results", || sandbox.read(&run.to_string()).lines().count() > 1);
        std::thread::sleep(ms(random.u64(0..150)));
        running.kill();
        seen.extend(sandbox.read(&run.to_string()).lines().map(|it| it.parse::<u64>().unwrap()));
    }
    assert!(seen.is_sorted() && seen[0] < seen[seen.len() - 1], "{seen:?}");
}
