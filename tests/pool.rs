//! Who gets a thread, and who is refused.

mod common;

use std::sync::mpsc;
use std::thread::ThreadId;

use anywhen::{CancellationToken, Executor, Pool, Refusal, RunHandle, Solver, StopReason};
use common::puppet::{Calls, puppet};
use common::{assert_mentions, eventually, secs};

fn start(pool: &Pool) -> (RunHandle<u8>, Calls<u8>) {
    let (solver, calls) = puppet();
    (pool.spawn(&Executor::default(), solver, CancellationToken::new()).unwrap(), calls)
}

fn refusal(pool: &Pool) -> Option<Refusal> {
    pool.spawn(&Executor::default(), puppet::<u8>().0, CancellationToken::new()).err()
}

#[tokio::test]
async fn an_abandoned_contract_keeps_its_thread_until_it_ends() {
    let pool = Pool::builder().threads(1).build().unwrap();
    let (abandoned, mut calls) = start(&pool);
    let stuck = calls.next().await;
    drop(abandoned);
    let (_next, mut next_calls) = start(&pool);
    let usage = pool.usage();
    assert_eq!((usage.runs, usage.busy_threads, usage.waiting), (1, 1, 1));
    stuck.finish(0);
    next_calls.next().await;
}

#[tokio::test]
async fn runs_with_no_result_go_first_but_starve_nobody() {
    let pool = Pool::builder().threads(1).build().unwrap();
    let (_improving, mut improving_calls) = start(&pool);
    let first = improving_calls.next().await;
    let mut newcomers: Vec<_> = (0..12).map(|_| start(&pool)).collect();
    first.finish(0);
    for (_, calls) in &mut newcomers[..8] {
        calls.next().await.finish(0);
    }
    let _second = improving_calls.next().await;
    assert!(newcomers[8].1.0.is_empty());
}

#[tokio::test]
async fn long_contracts_leave_the_reserve_to_a_new_run() {
    let pool = Pool::builder().threads(2).build().unwrap();
    let (_one, mut one) = start(&pool);
    one.next().await.finish(0);
    let _long = one.next().await;
    let (_other, mut other) = start(&pool);
    other.next().await.finish(0);
    eventually("the other run waits", || pool.usage().waiting == 1);
    let (_new, mut new) = start(&pool);
    let _first = new.next().await;
    assert!(other.0.is_empty());
}

#[tokio::test]
async fn a_full_pool_refuses_until_a_run_stops() {
    let pool = Pool::builder().max_runs(1).build().unwrap();
    let (run, mut calls) = start(&pool);
    let _still_running = calls.next().await;
    assert_eq!(refusal(&pool), Some(Refusal::Full));
    run.interrupt();
    assert_eq!(refusal(&pool), None);
}

#[tokio::test]
async fn stopped_runs_do_not_pile_up_behind_a_stuck_thread() {
    let pool = Pool::builder().threads(1).build().unwrap();
    let (_run, mut calls) = start(&pool);
    let _stuck = calls.next().await;
    (0..1000).for_each(|_| drop(start(&pool)));
    assert!(pool.usage().waiting < 50);
}

#[tokio::test]
async fn shutdown_makes_every_run_return_its_best() {
    let pool = Pool::builder().threads(1).build().unwrap();
    let (working, mut calls) = start(&pool);
    calls.next().await.finish(7);
    let _running = calls.next().await;
    let (waiting, _calls) = start(&pool);
    pool.shutdown();
    assert_eq!(working.await.into_best(), Some(7));
    assert_eq!(waiting.await.report().stop_reason, StopReason::Interrupted);
    assert_eq!(refusal(&pool), Some(Refusal::ShuttingDown));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn solver_threads_run_at_the_priority_asked_for() {
    let priority = || rustix::process::getpriority_process(None).unwrap();
    for nice in [0, 7] {
        let solver = Solver::blocking(move |_| priority()).done_if(|_| true);
        let pool = Pool::builder().nice(nice).build().unwrap();
        let run = pool.spawn(&Executor::default(), solver, CancellationToken::new()).unwrap();
        assert_eq!(run.await.into_best(), Some((priority() + i32::from(nice)).min(19)));
    }
}

#[test]
fn bad_settings_are_refused() {
    assert_mentions(Pool::builder().threads(0).build().unwrap_err(), &["threads", "at least 1"]);
    assert_mentions(Pool::builder().threads(2).reserve(2).build().unwrap_err(), &["at most 1"]);
    assert_mentions(Pool::builder().nice(20).build().unwrap_err(), &["nice", "at most 19"]);
}

#[tokio::test]
async fn a_long_run_gives_way_to_a_request_and_its_half_result_is_discarded() {
    let pool = Pool::builder().threads(3).build().unwrap();
    let mut long = Vec::new();
    for _ in 0..2 {
        let (run, mut calls) = start(&pool);
        calls.next().await.finish(1);
        long.push((calls.next().await, run, calls));
    }
    let (solver, mut calls) = puppet::<u8>();
    let executor = Executor::default().deadline(secs(5.0)).unwrap();
    let _request = pool.spawn(&executor, solver, CancellationToken::new()).unwrap();
    calls.next().await.finish(0);
    let (newer, run, _calls) = long.pop().unwrap();
    eventually("the newer contract is asked back", || newer.contract.is_stopped());
    assert!(!long[0].0.contract.is_stopped());
    newer.finish(2);
    eventually("it has ended", || run.progress().contracts[1].end.is_some());
    assert_eq!(run.best().as_deref(), Some(&1));
}

/// Reports where it is dropped: the thread, and whether that is inside a runtime.
struct Dropped(mpsc::Sender<(ThreadId, bool)>);

impl Drop for Dropped {
    fn drop(&mut self) {
        let is_inside = tokio::runtime::Handle::try_current().is_ok();
        let _ = self.0.send((std::thread::current().id(), is_inside));
    }
}

#[tokio::test]
async fn no_solver_is_dropped_on_another_run_s_call() {
    let pool = Pool::builder().threads(1).build().unwrap();
    let (_run, mut calls) = start(&pool);
    let stuck = calls.next().await;
    let (sender, drops) = mpsc::channel();
    for _ in 0..40 {
        let held = Dropped(sender.clone());
        let solver = Solver::blocking(move |_| _ = &held);
        drop(pool.spawn(&Executor::default(), solver, CancellationToken::new()).unwrap());
    }
    stuck.finish(0);
    let here = std::thread::current().id();
    assert!(drops.iter().take(40).all(|(thread, is_inside)| thread != here && is_inside));
}

#[tokio::test]
async fn a_result_that_has_lost_is_dropped_inside_its_runtime() {
    let (sender, drops) = mpsc::channel();
    let solver = Solver::blocking(move |_| Dropped(sender.clone()));
    let outcome = Executor::default().run_solver(solver, CancellationToken::new()).await;
    let losers = outcome.report().contracts.len() - 1;
    assert!(losers > 1 && drops.iter().take(losers).all(|(_, is_inside)| is_inside));
}
