//! Stop rules, improvements and bounds, through the library's public calls.

mod common;

use std::future::pending;
use std::time::Duration;

use anywhen::{
    CancellationToken, Context, ContractStatus, Executor, Report, Schedule, Solver, StopReason,
};
use common::{assert_mentions, ms, secs};
use tokio::time::sleep;

fn once() -> Executor {
    Executor::new(Schedule::once().build().unwrap())
}

/// Gives a bound after 1 s, and then offers a cost each second.
fn descending(bound: f64, costs: &'static [f64]) -> Solver<f64> {
    let solve = move |contract: Context<f64>| async move {
        sleep(secs(1.0)).await;
        contract.bound(bound);
        for &cost in costs {
            sleep(secs(1.0)).await;
            contract.offer(cost);
        }
        pending().await
    };
    Solver::future(solve).minimize(|cost| *cost)
}

async fn report_of(executor: Executor, solver: Solver<f64>) -> Report {
    executor.run_solver(solver, CancellationToken::new()).await.into_parts().1
}

#[tokio::test(start_paused = true)]
async fn the_first_rule_that_holds_ends_the_run() {
    for (executor, reason, seconds) in [
        (once().patience(secs(2.5)), StopReason::Stalled, 7.5),
        (once().patience_factor(3.0), StopReason::Stalled, 15.0),
        (once().patience(secs(2.5)).and_then(|it| it.min_gain(0.1)), StopReason::Stalled, 5.5),
        (once().target(80), StopReason::Target, 3.0),
        (once().gap(0.24), StopReason::Gap, 5.0),
        (once().gap(0.01).and_then(|it| it.answer_by(secs(9.0))), StopReason::Deadline, 9.0),
    ] {
        let report =
            report_of(executor.unwrap(), descending(60.0, &[100.0, 80.0, 90.0, 78.0])).await;
        assert_eq!((report.stop_reason, report.elapsed), (reason, secs(seconds)));
        assert_eq!(report.answered, Some(secs(seconds)));
        assert!(report.acceleration_ratio.unwrap() < 1.05);
    }
}

#[test]
fn patience_wakes_a_run_on_threads_whose_solver_is_silent() {
    let solver = Solver::blocking(|contract| {
        contract.offer(1);
        common::eventually("the run stops", || contract.is_stopped());
        0
    });
    let executor = once().patience(ms(20)).unwrap();
    let outcome =
        executor.spawn(solver.minimize_exact(|cost: &u8| *cost), CancellationToken::new()).wait();
    assert_eq!((outcome.best(), outcome.report().stop_reason), (Some(&1), StopReason::Stalled));
}

#[tokio::test(start_paused = true)]
async fn one_rivals_bound_closes_the_gap_to_anothers_result() {
    let rivals = Solver::rivals([descending(10.0, &[100.0, 96.0]), descending(95.0, &[])]).unwrap();
    let executor = Executor::new(Schedule::once().lanes(2).build().unwrap()).gap(0.02).unwrap();
    let report = report_of(executor, rivals).await;
    assert_eq!((report.stop_reason, report.gap), (StopReason::Gap, Some(1.0 / 96.0)));
    assert_eq!(report.bounds.last().unwrap().rival, Some(1));
    let found = Vec::from_iter(report.improvements.iter().map(|it| (it.at, it.score, it.rival)));
    assert_eq!(found, [(secs(2.0), 100.0, Some(0)), (secs(3.0), 96.0, Some(0))]);
    let stored = serde_json::to_string(&report).unwrap();
    assert_eq!(serde_json::from_str::<Report>(&stored).unwrap(), report);
}

#[tokio::test(start_paused = true)]
async fn a_watcher_hears_of_a_bound_with_no_result_and_of_each_time() {
    let run = once().spawn(descending(60.0, &[100.0]), CancellationToken::new());
    let mut watcher = run.watcher();
    let change = watcher.next_change().await.unwrap();
    assert_eq!((change.bounds[0].at, change.bounds[0].bound), (secs(1.0), 60.0));
    assert_eq!((change.improved.len(), watcher.progress().gap), (0, None));
    assert_eq!(watcher.improved().await.unwrap().at, secs(2.0));
    assert_eq!(watcher.progress().gap, Some(0.4));
}

#[tokio::test(start_paused = true)]
async fn a_result_to_start_from_can_meet_the_target() {
    let report = report_of(once().target(5).unwrap(), descending(0.0, &[]).start_from(5.0)).await;
    assert_eq!((report.stop_reason, report.elapsed), (StopReason::Target, Duration::ZERO));
}

#[tokio::test(start_paused = true)]
async fn a_rule_with_no_score_is_refused_however_the_run_starts() {
    let executor = Executor::default().patience(secs(1.0)).unwrap();
    let unscored = Solver::future(async |_| -> f64 { panic!("it must not run") });
    let why = executor.check_rules(&unscored).unwrap_err().to_string();
    assert_mentions(&why, &["`patience` needs a score"]);
    assert!(executor.spawn_batch([unscored.clone()], CancellationToken::new()).is_err());
    let report = report_of(executor, unscored).await;
    assert_eq!(Vec::from_iter(report.contracts.into_iter().map(|it| it.error)), [Some(why)]);
}

#[tokio::test(start_paused = true)]
async fn nothing_found_yet_is_neither_a_result_nor_a_failure() {
    let solver = Solver::future(async |contract: Context<Option<u8>>| {
        contract.offer(None);
        sleep(contract.budget()).await;
        (contract.budget() > secs(20.0)).then_some(3)
    });
    let solver = solver.no_result_if(Option::is_none).minimize_exact(|cost| cost.unwrap());
    let outcome =
        Executor::default().target(3).unwrap().run_solver(solver, CancellationToken::new()).await;
    let (last, earlier) = outcome.report().contracts.split_last().unwrap();
    assert_eq!((outcome.best(), last.status), (Some(&Some(3)), ContractStatus::Completed));
    assert!(earlier.iter().all(|it| it.status == ContractStatus::Empty && it.error.is_none()));
}

#[test]
fn a_flood_of_improvements_and_bounds_is_thinned() {
    let solver = Solver::blocking(|contract| {
        for step in 0..50_000 {
            contract.offer(f64::from(100_000 - step));
            contract.bound(f64::from(step));
        }
        50_000.0
    });
    let outcome = once().spawn(solver.minimize(|cost| *cost), CancellationToken::new()).wait();
    let Report { improvements, bounds, .. } = outcome.report();
    assert!([improvements.len(), bounds.len()].iter().all(|count| (250..=1000).contains(count)));
    assert_eq!([improvements[0].score, improvements.last().unwrap().score], [100_000.0, 50_000.0]);
    assert_eq!([bounds[0].bound, bounds.last().unwrap().bound], [0.0, 49_999.0]);
}
