//! `Trial::judge` in virtual time, on solvers whose scores are known functions of their work.
#![cfg(feature = "experiment")]

use std::sync::Mutex;
use std::time::Duration;

use anywhen::experiment::{Judgement, Measurement, Trial, Unclear};
use anywhen::{CancellationToken, Context, Executor, Schedule, Solver};
use tokio::time::sleep;

const SECOND: Duration = Duration::from_secs(1);

fn predicted() -> Executor {
    Executor::new(Schedule::predicted(10 * SECOND).build().unwrap())
}

/// Ten interruptions, from 9.5 to 10.4 seconds.
fn trial(executor: Executor) -> Trial {
    Trial::new([executor], (95..105).map(|tenths| SECOND * tenths / 10)).unwrap()
}

async fn judge(trial: Trial, solver: Solver<f64>) -> Judgement {
    trial.judge(solver, CancellationToken::new(), |_| {}).await.unwrap()
}

/// Takes its budget, and returns it in seconds.
fn restarting() -> Solver<f64> {
    Solver::future(|contract| async move {
        sleep(contract.budget()).await;
        contract.budget().as_secs_f64()
    })
}

#[track_caller]
fn assert_effective_is_ratio_times(factor: f64, measured: &Measurement) {
    for run in &measured.runs {
        let found = run.effective_ratio.unwrap() / run.ratio.unwrap();
        assert!((found / factor - 1.0).abs() < 0.02, "{found} at {:?}", run.interrupted);
    }
}

#[tokio::test(start_paused = true)]
async fn for_a_solver_that_restarts_the_effective_ratio_is_the_ratio() {
    for solver in
        [restarting().maximize(|work| *work), restarting().minimize(|work| 9.0 + 1.0 / work)]
    {
        let judged = judge(trial(predicted()), solver).await;
        for measured in &judged.measurements {
            assert_effective_is_ratio_times(1.0, measured);
        }
        // Doubling ends a contract among the interruptions, so its ratios are near 4 or near 2.
        let spread = |at: usize| judged.measurements[at].effective_ratio_spread.unwrap();
        assert!(spread(0) < 0.1 && spread(1) > 0.2, "{} and {}", spread(0), spread(1));
        let verdict = judged.verdict.unwrap();
        assert_eq!((verdict.best, verdict.next, judged.restarting_ratio), (0, Some(1), None));
        assert!(verdict.wins > verdict.losses);
    }
}

#[tokio::test(start_paused = true)]
async fn a_warm_start_that_harms_has_a_good_ratio_and_a_bad_effective_one() {
    // Only a fifth of the work counts, unless it is done in one contract.
    let solver = Solver::resumable_future(
        || (0.0, 0),
        async |(work, contracts): (f64, u32), contract: Context<f64>| {
            sleep(contract.budget()).await;
            let work = work + contract.budget().as_secs_f64();
            ((work, contracts + 1), if contracts > 0 { work / 5.0 } else { work })
        },
    );
    let judged = judge(trial(Executor::default()), solver.maximize(|work| *work)).await;
    let measured = &judged.measurements[0];
    assert_effective_is_ratio_times(5.0, measured);
    assert!(measured.mean_ratio.unwrap() < 1.2);
    assert!(judged.restarting_ratio.unwrap() < measured.mean_effective_ratio.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_solver_that_offers_does_best_when_run_once() {
    let solver = Solver::future(|contract: Context<f64>| async move {
        let start = tokio::time::Instant::now();
        while !contract.remaining().is_zero() {
            sleep(contract.remaining().min(SECOND / 20)).await;
            contract.offer(start.elapsed().as_secs_f64());
        }
        start.elapsed().as_secs_f64()
    });
    let once = Executor::new(Schedule::once().build().unwrap());
    let judged = judge(trial(once), solver.maximize(|work| *work)).await;
    assert!((judged.measurements[0].mean_effective_ratio.unwrap() - 1.0).abs() < 0.02);
    assert!(judged.verdict.is_some_and(|verdict| verdict.best == 0 && verdict.is_clear));
}

#[tokio::test(start_paused = true)]
async fn a_solver_that_offers_for_ever_is_stopped_at_each_single_contracts_budget() {
    let solver = Solver::future(|contract: Context<f64>| async move {
        let start = tokio::time::Instant::now();
        loop {
            sleep(SECOND / 100).await;
            contract.offer(start.elapsed().as_secs_f64());
        }
    });
    let trial = trial(Executor::default()).with_once().unwrap();
    let judged = judge(trial, solver.maximize(|work| *work)).await;
    assert_eq!(judged.measurements[1].schedule, "once");
    assert!((judged.measurements[1].mean_effective_ratio.unwrap() - 1.0).abs() < 0.02);
}

#[tokio::test(start_paused = true)]
async fn single_contracts_of_a_solver_that_counts_steps_get_steps_for_their_budgets() {
    let solver = Solver::future(|contract: Context<f64>| async move {
        sleep(Duration::from_millis(300 + 2 * contract.steps())).await;
        contract.steps() as f64
    });
    let judged = judge(trial(predicted()), solver.steps(3).maximize(|steps| *steps)).await;
    let longest = &judged.single_contracts[0];
    assert!(longest.steps.unwrap().abs_diff(10_400) < 10, "{longest:?}");
    assert_effective_is_ratio_times(1.0, &judged.measurements[0]);
}

#[tokio::test(start_paused = true)]
async fn scores_that_are_flat_or_noisy_give_no_number() {
    let random = Mutex::new(fastrand::Rng::with_seed(1));
    for (solver, why) in [
        (restarting().maximize(|_| 7.0), Unclear::Flat),
        (restarting().maximize(|work| work.min(2.0)), Unclear::Flat),
        (restarting().maximize(move |_| random.lock().unwrap().f64()), Unclear::Noisy),
    ] {
        let judged = judge(trial(predicted()), solver).await;
        assert_eq!(judged.unclear, Some(why));
        assert!(!judged.verdict.unwrap().is_clear);
        for measured in judged.measurements {
            assert_eq!(measured.mean_effective_ratio, None);
            assert!(measured.runs.iter().all(|run| run.effective_ratio.is_none()));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_schedule_that_often_has_no_result_gets_no_mean_and_does_not_win() {
    let late = Executor::new(Schedule::exponential().first(10 * SECOND).build().unwrap());
    let stops = (95..105).map(|tenths| SECOND * tenths / 10 - SECOND / 5);
    let trial = Trial::new([late, Executor::default()], stops).unwrap();
    let judged = judge(trial, restarting().maximize(|work| *work)).await;
    assert!(judged.measurements[0].runs[9].effective_ratio.unwrap() < 1.1);
    assert_eq!(judged.measurements[0].mean_effective_ratio, None);
    assert_eq!(judged.verdict.unwrap().best, 1);
}

#[tokio::test(start_paused = true)]
async fn single_contracts_that_fail_or_stall_count_as_no_result() {
    let solver = Solver::try_future(|contract: Context<f64>| async move {
        let budget = contract.budget().as_secs_f64();
        sleep(if budget > 20.0 { 3600 * SECOND } else { contract.budget() }).await;
        if (0.6..0.7).contains(&budget) { Err("no licence") } else { Ok(budget) }
    });
    let trial = Trial::new([predicted()], [10 * SECOND + SECOND / 2]).unwrap().repeats(9).unwrap();
    let judged = judge(trial, solver.maximize(|work| *work)).await;
    let missing = judged.single_contracts.iter().filter(|single| single.score.is_none());
    assert_eq!(missing.count(), 2);
    assert_effective_is_ratio_times(1.0, &judged.measurements[0]);
}

#[tokio::test(start_paused = true)]
async fn a_score_with_levels_is_measured_on_the_first_that_differs() {
    let solver =
        restarting().minimize_exact(|work| u8::from(*work < 1.0)).then_maximize(|work| work.ln());
    let judged = judge(trial(predicted()), solver).await;
    assert_effective_is_ratio_times(1.0, &judged.measurements[0]);
}

#[tokio::test(start_paused = true)]
async fn a_solver_with_no_score_is_judged_by_time_and_runs_no_single_contracts() {
    let trial = trial(predicted());
    assert_eq!(trial.duration_to_judge(&restarting()), trial.duration());
    let judged = judge(trial, restarting()).await;
    assert!(judged.single_contracts.is_empty() && judged.unclear.is_none());
    assert_eq!(judged.verdict.unwrap().best, 0);
}
