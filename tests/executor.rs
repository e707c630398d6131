//! The executor's promises, with scripted solvers and virtual time.

mod common;

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use anywhen::ContractStatus::{Abandoned, Completed, Failed};
use anywhen::{
    CancellationToken, Context, ContractStatus, Executor, Outcome, Report, Schedule, Solver,
    StopReason,
};
use common::puppet::puppet;
use common::{assert_mentions, eventually, ms, secs};
use tokio::time::sleep;

/// Takes `overhead` more than its budget on tokio's clock, and returns that budget.
fn sleeper(overhead: fn(Duration) -> Duration) -> Solver<Duration> {
    Solver::future(move |contract| async move {
        sleep(contract.budget() + overhead(contract.budget())).await;
        contract.budget()
    })
}

fn exact() -> Solver<Duration> {
    sleeper(|_| Duration::ZERO)
}

/// Returns `script[i]` from contract `i`, and ends the run after the last.
async fn scripted<T: Send + 'static>(
    script: Vec<fn() -> Result<T, &'static str>>,
    judge: impl FnOnce(Solver<T>) -> Solver<T>,
) -> Outcome<T> {
    let schedule = Schedule::doubling().replan(false).build().unwrap();
    let executor = Executor::new(schedule).max_budget(ms(5 << script.len())).unwrap();
    let next = AtomicUsize::new(0);
    let solver = Solver::try_blocking(move |_| script[next.fetch_add(1, Ordering::Relaxed)]());
    executor.run_solver(judge(solver), CancellationToken::new()).await
}

async fn interrupted_at(time: Duration, executor: Executor, solver: Solver<Duration>) -> Report {
    let token = CancellationToken::new();
    let interrupt = async {
        sleep(time).await;
        token.cancel();
    };
    tokio::join!(executor.run_solver(solver, token.clone()), interrupt).0.into_parts().1
}

fn statuses(report: &Report) -> Vec<ContractStatus> {
    report.contracts.iter().map(|contract| contract.status).collect()
}

#[tokio::test]
async fn a_token_that_has_fired_starts_no_contract() {
    let token = CancellationToken::new();
    token.cancel();
    let outcome = Executor::default().run(|_| (), token).await;
    assert_eq!(outcome.report().stop_reason, StopReason::Interrupted);
    assert_eq!((outcome.best(), outcome.acceleration_ratio()), (None, None));
    assert!(outcome.report().contracts.is_empty());
}

#[tokio::test]
async fn a_result_need_only_be_send() {
    struct NeitherCloneNorSync(Cell<Duration>);
    let solve = |budget| NeitherCloneNorSync(Cell::new(budget));
    let run = tokio::spawn(Executor::default().run(solve, CancellationToken::new()));
    let (best, report) = run.await.unwrap().into_parts();
    // A solver that returns at once exhausts the schedule instead of spinning.
    assert_eq!(best.unwrap().0.get(), secs(7.0 * 24.0 * 3600.0));
    assert_eq!((report.stop_reason, report.acceleration_ratio), (StopReason::Exhausted, None));
    assert!(report.contracts.len() < 40);
}

#[test]
fn a_solver_that_never_returns_holds_up_neither_the_result_nor_the_runtime() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (solver, mut calls) = puppet();
    let token = CancellationToken::new();
    let run = runtime.spawn(Executor::default().run_solver(solver, token.clone()));
    runtime.block_on(calls.next()).finish("first");
    let stuck = runtime.block_on(calls.next());
    assert!(!stuck.contract.is_stopped());
    token.cancel();
    let outcome = runtime.block_on(run).unwrap();
    drop(runtime);
    assert_eq!(outcome.best(), Some(&"first"));
    assert_eq!(statuses(outcome.report()), [Completed, Abandoned]);
    assert!(stuck.contract.is_stopped());
}

#[tokio::test]
async fn a_stop_before_any_result_is_an_interruption_and_nothing_else() {
    let (solver, mut calls) = puppet::<u8>();
    let run = Executor::default().spawn(solver, CancellationToken::new());
    let _running = calls.next().await;
    run.interrupt();
    let (best, report) = run.await.into_parts();
    assert_eq!((best, report.stop_reason), (None, StopReason::Interrupted));
    assert_eq!(statuses(&report), [Abandoned]);
}

#[tokio::test]
async fn a_destructor_holds_up_neither_the_next_contract_nor_the_stop() {
    struct Slow(mpsc::Receiver<()>);
    impl Drop for Slow {
        fn drop(&mut self) {
            let _ = self.0.recv();
        }
    }
    let (release, blocked) = mpsc::channel();
    let results = Mutex::new(vec![None, Some(Slow(blocked))]);
    let solver =
        Solver::future(move |_| std::future::ready(results.lock().unwrap().pop().flatten()));
    let outcome = Executor::default().run_solver(solver, CancellationToken::new()).await;
    assert!(outcome.report().contracts.len() > 2);
    release.send(()).expect("the destructor is still waiting");
}

#[tokio::test]
async fn a_finished_contract_counts_though_nobody_was_looking_and_a_late_one_does_not() {
    let (solver, mut calls) = puppet();
    let token = CancellationToken::new();
    let mut run = Box::pin(Executor::default().run_solver(solver, token.clone()));
    assert!(futures_util::poll!(&mut run).is_pending());
    calls.next().await.finish("in time");
    let late = calls.next().await;
    token.cancel();
    late.finish("cut short");
    assert!(calls.0.recv().await.is_none());
    assert_eq!(run.await.into_best(), Some("in time"));
}

#[tokio::test]
async fn failures_and_panics_are_recorded_and_erase_nothing() {
    let script: Vec<fn() -> _> =
        vec![|| Err("too short"), || Ok(7), || panic!("boom"), || Err("no")];
    let (best, report) = scripted(script, |solver| solver).await.into_parts();
    assert_eq!((best, report.longest_budget), (Some(7), Some(ms(20))));
    assert_eq!(statuses(&report), [Failed, Completed, Failed, Failed]);
    assert_eq!(report.contracts[0].error.as_deref(), Some("too short"));
    assert_eq!(report.contracts[2].error.as_deref(), Some("panicked: boom"));
}

#[tokio::test]
async fn a_panic_in_an_async_solver_or_a_score_fails_only_its_contract() {
    let solver = Solver::try_future(|contract| async move {
        assert!(contract.budget() != ms(10));
        Ok::<_, String>(contract.budget())
    })
    .maximize(|budget| if *budget == ms(20) { 1.0 } else { panic!("unscorable") });
    let executor = Executor::new(Schedule::doubling().replan(false).build().unwrap());
    let outcome = executor.max_budget(ms(40)).unwrap().run_solver(solver, CancellationToken::new());
    assert_eq!(statuses(outcome.await.report()), [Failed, Completed, Failed]);
}

#[tokio::test]
async fn the_best_score_wins_with_ties_to_the_longer_budget_and_never_nan() {
    let script = || -> Vec<fn() -> _> {
        vec![|| Ok(f64::NAN), || Ok(5.0), || Ok(9.0), || Ok(9.0), || Ok(3.0), || Ok(f64::NAN)]
    };
    let highest = scripted(script(), |solver| solver.maximize(|score| *score)).await;
    assert_eq!((highest.best(), highest.report().best.unwrap().index), (Some(&9.0), 3));
    let lowest = scripted(script(), |solver| solver.minimize(|score| *score)).await;
    assert_eq!(lowest.report().best.unwrap().score, Some(3.0));
}

#[tokio::test]
async fn a_warm_start_sees_the_best_so_far_and_a_good_result_ends_the_run() {
    let solver = Solver::blocking(|contract: Context<Vec<u8>>| {
        [contract.best().as_deref().map_or(&[][..], Vec::as_slice), &[1]].concat()
    })
    .done_if(|ones| ones.len() == 3);
    let outcome = Executor::default().run_solver(solver, CancellationToken::new()).await;
    assert_eq!(
        (outcome.report().stop_reason, outcome.acceleration_ratio()),
        (StopReason::Done, None)
    );
    assert_eq!(outcome.into_best(), Some(vec![1, 1, 1]));
}

#[tokio::test]
async fn a_handle_peeks_without_stopping_and_a_borrowed_best_can_still_be_taken() {
    let (solver, mut calls) = puppet();
    let mut run =
        Executor::default().spawn(solver.maximize(|n| f64::from(*n)), CancellationToken::new());
    assert_eq!(run.best(), None);
    for score in [5, 3] {
        calls.next().await.finish(score);
    }
    let third = calls.next().await;
    assert_eq!(run.improved().await.as_deref(), Some(&5));
    assert_eq!(run.progress().contracts[2].status, ContractStatus::Running);
    third.finish(9);
    assert_eq!(run.improved().await.as_deref(), Some(&9));
    let borrowed = calls.next().await.contract.best();
    run.interrupt();
    assert_eq!(run.improved().await, None);
    assert_eq!((run.await.into_best(), borrowed), (Some(9), Some(Arc::new(9))));
}

#[tokio::test]
async fn dropping_the_future_tells_every_lane() {
    let (solver, mut calls) = puppet::<()>();
    let executor = Executor::new(Schedule::doubling().lanes(3).build().unwrap());
    let mut run = Box::pin(executor.run_solver(solver, CancellationToken::new()));
    assert!(futures_util::poll!(&mut run).is_pending());
    let lanes = [calls.next().await, calls.next().await, calls.next().await];
    drop(run);
    assert!(lanes.iter().all(|call| call.contract.is_stopped()));
    drop(lanes);
    assert!(calls.0.recv().await.is_none(), "a contract started after the stop");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_stops_a_spawned_run_that_nobody_awaits_and_drops_its_future() {
    let (held, token) = (Arc::new(()), CancellationToken::new());
    let copy = held.clone();
    let solver = Solver::future(move |_| {
        let held = copy.clone();
        async move { (std::future::pending::<()>().await, held) }
    });
    let _run = Executor::default().spawn(solver, token.clone());
    eventually("the contract starts", || Arc::strong_count(&held) == 3);
    token.cancel();
    eventually("the solver is dropped", || Arc::strong_count(&held) == 1);
}

#[tokio::test(start_paused = true)]
async fn the_ratio_comes_from_the_clock_and_not_from_the_plan() {
    let slow = || sleeper(|budget| ms(50) + budget / 10);
    let ratio = async |replan, solver| {
        let schedule = Schedule::predicted(secs(2.0)).replan(replan).build().unwrap();
        interrupted_at(secs(2.0), Executor::new(schedule), solver).await.acceleration_ratio.unwrap()
    };
    assert!(ratio(true, exact()).await < 1.92);
    assert!(ratio(false, slow()).await > 4.4);
    assert!(ratio(true, slow()).await < 2.4);

    let doubling = interrupted_at(secs(2.0), Executor::default(), exact()).await;
    assert_eq!((doubling.elapsed, doubling.acceleration_ratio), (secs(2.0), Some(3.125)));
    let cost = interrupted_at(secs(9.0), Executor::default(), slow()).await.cost;
    assert!(cost.startup().abs_diff(ms(50)) < ms(2) && (cost.overrun() - 0.1).abs() < 0.01);
}

#[tokio::test(start_paused = true)]
async fn a_second_lane_trusts_the_prediction_while_the_first_guards_it() {
    let executor = Executor::new(Schedule::predicted(secs(2.0)).lanes(2).build().unwrap());
    for (time, most) in [(2.0, 1.15), (0.629, 4.0), (1.269, 4.0), (30.0, 4.0)] {
        let report = interrupted_at(secs(time), executor.clone(), exact()).await;
        assert!(report.acceleration_ratio.unwrap() <= most, "{report:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_deadline_is_aimed_at_and_the_run_returns_when_nothing_more_fits() {
    let executor = Executor::default().deadline(secs(2.0)).unwrap();
    let (_, report) = executor.run_solver(exact(), CancellationToken::new()).await.into_parts();
    assert_eq!(report.stop_reason, StopReason::Deadline);
    assert!(report.elapsed < secs(2.0) && report.longest_budget > Some(secs(1.05)), "{report:?}");
    assert!(statuses(&report).iter().all(|status| *status == Completed));
}

#[tokio::test(start_paused = true)]
async fn a_deadline_cuts_off_a_solver_that_stalls_and_one_that_has_passed_starts_nothing() {
    let stalling = sleeper(|budget| if budget > ms(100) { secs(99.0) } else { Duration::ZERO });
    let executor = Executor::default().deadline(secs(2.0)).unwrap();
    let (best, report) = executor.run_solver(stalling, CancellationToken::new()).await.into_parts();
    assert_eq!((report.stop_reason, report.elapsed), (StopReason::Deadline, secs(2.0)));
    assert!(best.is_some());

    let expired = Executor::default().deadline_at(tokio::time::Instant::now());
    let (_, report) = expired.run_solver(exact(), CancellationToken::new()).await.into_parts();
    assert_eq!((report.stop_reason, report.contracts.len()), (StopReason::Deadline, 0));
}

#[tokio::test]
async fn a_report_survives_json_even_with_an_infinite_score() {
    let script: Vec<fn() -> _> = vec![|| Ok(f64::INFINITY), || Err("no"), || Ok(2.5)];
    let report = scripted(script, |solver| solver.maximize(|score| *score)).await.into_parts().1;
    let json = serde_json::to_string(&report).unwrap();
    assert_eq!(serde_json::from_str::<Report>(&json).unwrap(), report);
    let newer = json.replace(r#""format":1"#, r#""format":2"#);
    assert_mentions(serde_json::from_str::<Report>(&newer).unwrap_err(), &["format 2"]);
}

#[test]
fn a_stored_report_of_format_1_opens_whole() {
    let stored = include_str!("fixtures/report-format-1.json");
    let report: Report = serde_json::from_str(stored).unwrap();
    assert_eq!(serde_json::to_value(report).unwrap(), stored.parse::<serde_json::Value>().unwrap());
}
