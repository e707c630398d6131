//! Solvers whose work is kept: those that offer, resume or count steps.

mod common;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anywhen::{CancellationToken, Context, Executor, Outcome, Schedule, Solver, StopReason};
use common::puppet::puppet;
use common::{ms, secs};
use tokio::time::sleep;

fn once() -> Executor {
    Executor::new(Schedule::once().build().unwrap())
}

async fn stopped_at<T: Send + 'static>(
    time: Duration,
    executor: Executor,
    solver: Solver<T>,
) -> Outcome<T> {
    let run = executor.spawn(solver, CancellationToken::new());
    sleep(time).await;
    run.interrupt();
    run.await
}

#[tokio::test]
async fn a_watcher_sees_each_better_offer_and_none_after_the_stop_counts() {
    let (solver, mut calls) = puppet::<u8>();
    let mut run = once().spawn(solver.minimize(|&cost| cost.into()), CancellationToken::new());
    let call = calls.next().await;
    for (offer, best) in [(9, 9), (5, 5)] {
        call.contract.offer(offer);
        assert_eq!(run.improved().await.as_deref(), Some(&best));
    }
    call.contract.offer(7);
    run.interrupt();
    call.contract.offer(1);
    let outcome = run.await;
    assert_eq!((outcome.best(), outcome.report().contracts[0].offers), (Some(&5), 3));
}

#[tokio::test]
async fn an_offer_outlives_the_panic_of_its_contract() {
    let solver = Solver::blocking(|contract: Context<u8>| {
        contract.offer(3);
        panic!("scripted");
    });
    let executor = once().retry_for(Duration::ZERO).unwrap();
    assert_eq!(executor.run_solver(solver, CancellationToken::new()).await.into_best(), Some(3));
}

#[tokio::test]
async fn offers_that_have_lost_are_not_kept() {
    let (solver, mut calls) = puppet::<Arc<()>>();
    let _run = once().spawn(solver, CancellationToken::new());
    let (call, counted) = (calls.next().await, Arc::new(()));
    (0..10_000).for_each(|_| call.contract.offer(counted.clone()));
    assert_eq!(Arc::strong_count(&counted), 2);
}

#[tokio::test(start_paused = true)]
async fn a_future_that_offers_has_a_ratio_of_one() {
    let solver = Solver::future(|contract| async move {
        for tick in 1.. {
            sleep(ms(400)).await;
            contract.offer(tick);
        }
        0
    });
    let outcome = stopped_at(secs(3.0), once(), solver).await;
    assert_eq!((outcome.best(), outcome.acceleration_ratio()), (Some(&7), Some(1.0)));
}

#[tokio::test(start_paused = true)]
async fn a_resumable_future_adds_up_its_work_and_each_run_has_its_own_state() {
    let solver = Solver::resumable_future(Duration::default, |done, contract| async move {
        sleep(contract.budget() + ms(1)).await;
        (done + contract.budget(), done + contract.budget())
    });
    for _ in 0..2 {
        let outcome = stopped_at(secs(3.0), Executor::default(), solver.clone()).await;
        assert_eq!(outcome.best().copied(), outcome.report().work);
        assert!(outcome.acceleration_ratio().unwrap() <= 1.1, "{outcome:?}");
    }
}

#[test]
fn an_error_keeps_the_state_and_a_panic_makes_it_afresh() {
    let calls = AtomicUsize::new(0);
    let solver = Solver::try_resumable(Vec::new, move |seen: &mut Vec<usize>, _| {
        let call = calls.fetch_add(1, Ordering::Relaxed);
        seen.push(call);
        match call {
            1 => Err("scripted"),
            3 => panic!("scripted"),
            _ => Ok(seen.clone()),
        }
    });
    let results = Arc::new(std::sync::Mutex::new(Vec::new()));
    let noted = results.clone();
    let solver = solver.done_if(move |seen| {
        noted.lock().unwrap().push(seen.clone());
        seen.contains(&4)
    });
    let outcome = Executor::default().spawn(solver, CancellationToken::new()).wait();
    assert_eq!(outcome.report().stop_reason, StopReason::Done);
    assert_eq!(*results.lock().unwrap(), [vec![0], vec![0, 1, 2], vec![4]]);
}

#[tokio::test(start_paused = true)]
async fn steps_follow_a_prediction_whether_or_not_the_first_is_given() {
    const PER_STEP: Duration = Duration::from_micros(250);
    let counting = || {
        Solver::future(|contract| async move {
            sleep(PER_STEP * u32::try_from(contract.steps()).unwrap()).await;
            contract.steps()
        })
    };
    for (solver, first) in [(counting(), 1), (counting().steps(40), 40)] {
        let executor = Executor::new(Schedule::predicted(secs(5.0)).build().unwrap());
        let outcome = stopped_at(secs(5.0), executor, solver).await;
        assert_eq!(outcome.report().contracts[0].steps, Some(first));
        let worked = PER_STEP.as_secs_f64() * *outcome.best().unwrap() as f64;
        assert!(5.0 / worked <= 2.2, "{outcome:#?}");
    }
}
