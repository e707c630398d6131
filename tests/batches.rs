//! Several problems, and rival solvers, through the public interface.

mod common;

use std::time::Duration;

use anywhen::{CancellationToken, Executor, Schedule, Solver, StopReason};
use common::puppet::puppet;
use common::{assert_mentions, secs};
use tokio::time::sleep;

/// Scores `rate` for each second of its budget.
fn earning(rate: f64) -> Solver<f64> {
    let solver = Solver::future(move |contract| async move {
        sleep(contract.budget()).await;
        rate * contract.budget().as_secs_f64()
    });
    solver.maximize(|score| *score)
}

fn broken() -> Solver<f64> {
    Solver::try_future(|_| async { Err("scripted") }).maximize(|score| *score)
}

fn two_lanes(deadline: Duration) -> Executor {
    Executor::new(Schedule::doubling().lanes(2).build().unwrap()).deadline(deadline).unwrap()
}

#[tokio::test(start_paused = true)]
async fn each_problem_gets_its_own_result_and_an_equal_share() {
    let solvers = (1..=8).map(|rate| earning(rate.into()).named(format!("depot {rate}")));
    let batch = two_lanes(secs(40.0)).run_batch(solvers, CancellationToken::new()).unwrap();
    let (results, report) = batch.await.into_parts();
    assert!(report.acceleration_ratio.unwrap() <= 1.5, "{:?}", report.acceleration_ratio);
    for (at, (result, problem)) in results.iter().zip(&report.problems).enumerate() {
        assert_eq!(problem.input, Some(format!("depot {}", at + 1)));
        assert_eq!(*result, Some((at + 1) as f64 * problem.work.unwrap().as_secs_f64()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_problem_that_fails_or_is_done_harms_no_other() {
    let solvers = [broken(), earning(1.0).done_if(|_| true), earning(1.0), earning(1.0)];
    let outcome = two_lanes(secs(60.0)).run_batch(solvers, Default::default()).unwrap().await;
    assert_eq!(outcome.best(0), None);
    assert_eq!(outcome.report().problems[1].stop_reason, Some(StopReason::Done));
    // With all four sharing two lanes to the end, under 22 s would be possible.
    assert!([2, 3].iter().all(|&at| outcome.best(at) > Some(&25.0)), "{outcome:#?}");
}

#[tokio::test]
async fn a_handle_tells_which_problem_improved() {
    let [(first, mut first_calls), (second, mut second_calls)] = [puppet::<u8>(), puppet()];
    let mut batch = Executor::default().spawn_batch([first, second], Default::default()).unwrap();
    first_calls.next().await.finish(1);
    assert_eq!(batch.improved().await, Some((0, 1.into())));
    second_calls.next().await.finish(2);
    assert_eq!(batch.improved().await, Some((1, 2.into())));
    batch.interrupt();
    assert_eq!(batch.await.into_parts().0, [Some(1), Some(2)]);
}

#[test]
fn a_batch_that_cannot_be_run_is_refused_at_once() {
    let refusal = |executor: Executor, count| {
        executor.spawn_batch(std::iter::repeat_n(broken(), count), Default::default()).unwrap_err()
    };
    assert_mentions(refusal(Executor::default(), 0), &["at least 1"]);
    assert_mentions(refusal(Executor::default(), usize::MAX), &["100000"]);
    let ideal = Schedule::ideal().answers([true]).build().unwrap();
    assert_mentions(refusal(Executor::new(ideal), 2), &["ideal"]);
}

#[tokio::test(start_paused = true)]
async fn the_report_names_the_rival_that_won_and_a_broken_one_drops_out() {
    let rivals = [earning(1.0).named("slow"), broken(), earning(9.0).named("fast")];
    let solver = Solver::rivals(rivals).unwrap();
    let outcome = two_lanes(secs(60.0)).run_solver(solver, CancellationToken::new()).await;
    let report = outcome.report();
    assert_eq!(report.rivals[report.best.unwrap().rival.unwrap()], "fast");
    assert!(outcome.best() > Some(&(9.0 * 25.0)), "{outcome:#?}");
}

#[tokio::test]
async fn a_proof_from_one_rival_stops_the_others() {
    let [(stuck, mut stuck_calls), (prover, mut prover_calls)] = [puppet::<f64>(), puppet()];
    let rivals = [stuck, prover.done_if(|_| true)].map(|rival| rival.minimize(|cost| *cost));
    let run = two_lanes(secs(600.0)).spawn(Solver::rivals(rivals).unwrap(), Default::default());
    let running = stuck_calls.next().await;
    prover_calls.next().await.finish(4.0);
    let outcome = run.await;
    assert_eq!((outcome.best(), outcome.report().stop_reason), (Some(&4.0), StopReason::Done));
    assert!(running.contract.is_stopped());
}

#[tokio::test(start_paused = true)]
async fn rivals_race_on_each_problem_of_a_batch() {
    let problem = |rates: [f64; 2]| Solver::rivals(rates.map(earning)).unwrap();
    let solvers = [[1.0, 9.0], [9.0, 1.0]].map(problem);
    let outcome = two_lanes(secs(60.0)).run_batch(solvers, Default::default()).unwrap().await;
    let winners = outcome.report().problems.iter().map(|problem| problem.best.unwrap().rival);
    assert_eq!(winners.collect::<Vec<_>>(), [Some(1), Some(0)]);
}

#[test]
fn scores_that_cannot_be_compared_are_refused() {
    let unscored = Solver::blocking(|_| 0.0).named("plain");
    assert_mentions(Solver::rivals([broken(), unscored]).unwrap_err(), &["plain has no score"]);
    let opposed = [broken(), broken().minimize(|score| *score)];
    assert_mentions(Solver::rivals(opposed).unwrap_err(), &["rival 1 and rival 2", "direction"]);
}
