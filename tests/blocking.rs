//! Programs without tokio, and solvers that fail.

mod common;

use std::error::Error as _;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::task::{Context as TaskContext, Waker};
use std::time::Duration;

use anywhen::config::Config;
use anywhen::{CancellationToken, Executor, Schedule, Solver, StopReason};
use common::puppet::puppet;
use common::{eventually, ms, secs};
use tokio::time::{Instant, sleep};

#[derive(Debug, PartialEq)]
struct NoLicence(u16);

impl fmt::Display for NoLicence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "no licence on port {}", self.0)
    }
}

#[test]
fn a_deadline_needs_no_runtime_and_cuts_off_a_solver_that_stalls() {
    let executor = Executor::default().deadline(ms(30)).unwrap();
    let outcome = executor.run_blocking(|_| std::thread::sleep(secs(600.0)), Default::default());
    assert_eq!((outcome.report().stop_reason, outcome.best()), (StopReason::Deadline, None));
}

#[test]
fn another_thread_can_stop_a_blocking_run() {
    let token = CancellationToken::new();
    let stop = token.clone();
    let is_first = AtomicBool::new(true);
    let solve = move |_| {
        if !is_first.swap(false, Ordering::Relaxed) {
            stop.cancel();
            return "too late";
        }
        "in time"
    };
    assert_eq!(Executor::default().run_blocking(solve, token).into_best(), Some("in time"));
}

#[test]
fn a_wait_that_times_out_leaves_the_run_going() {
    let (solver, mut calls) = puppet();
    let run = Executor::default().spawn(solver.done_if(|_| true), CancellationToken::new());
    assert!(!run.wait_timeout(ms(5)));
    calls.0.blocking_recv().unwrap().finish(7);
    assert!(run.wait_timeout(Duration::MAX));
    assert_eq!(run.wait().into_best(), Some(7));
}

#[test]
fn the_solver_is_told_of_a_token_though_nobody_polls_the_run() {
    let (token, (started, contracts)) = (CancellationToken::new(), mpsc::channel());
    let solver = Solver::blocking(move |contract| {
        drop(started.send(contract));
        std::thread::sleep(secs(600.0));
    });
    let mut run = Box::pin(Executor::default().run_solver(solver, token.clone()));
    assert!(run.as_mut().poll(&mut TaskContext::from_waker(Waker::noop())).is_pending());
    let contract = contracts.recv().unwrap();
    assert!(!contract.is_stopped());
    token.cancel();
    eventually("the solver is told", || contract.is_stopped());
}

#[tokio::test]
async fn try_run_gives_back_the_solver_s_own_error_only_if_there_is_no_result() {
    let executor = Executor::default().retry_for(Duration::ZERO).unwrap();
    let failed = executor.try_run(|_| Err::<(), _>(NoLicence(27000)), CancellationToken::new());
    assert_eq!(failed.await.unwrap_err(), NoLicence(27000));

    let is_first = AtomicBool::new(true);
    let solve = move |_| is_first.swap(false, Ordering::Relaxed).then_some(1).ok_or(NoLicence(1));
    let outcome = executor.try_run(solve, CancellationToken::new()).await.unwrap();
    assert_eq!(outcome.best(), Some(&1));
    assert_eq!(outcome.report().contracts[1].error.as_deref(), Some("no licence on port 1"));
}

#[test]
fn an_error_keeps_its_cause() {
    let error = Config::load("no/such/file.toml").unwrap_err();
    let cause = error.source().and_then(|cause| cause.downcast_ref::<std::io::Error>());
    assert_eq!(cause.map(std::io::Error::kind), Some(std::io::ErrorKind::NotFound));
}

#[tokio::test(start_paused = true)]
async fn an_async_solver_outlasts_a_short_outage() {
    let back = Instant::now() + ms(40);
    let solver = Solver::try_future(move |contract| async move {
        if Instant::now() < back {
            return Err(NoLicence(1));
        }
        sleep(contract.budget()).await;
        Ok(())
    });
    let run = Executor::new(Schedule::default()).spawn(solver, CancellationToken::new());
    sleep(secs(4.0)).await;
    run.interrupt();
    let report = run.await.into_parts().1;
    assert_eq!(report.stop_reason, StopReason::Interrupted);
    assert!(report.acceleration_ratio.unwrap() <= 4.0, "{report:#?}");
    assert!(report.contracts.iter().filter(|contract| contract.error.is_some()).count() <= 5);
}
