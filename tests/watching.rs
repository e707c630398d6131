//! Several tasks that watch one run.

mod common;

use std::sync::Arc;

use anywhen::{CancellationToken, Executor, RunHandle, Solver, Watcher};
use common::{eventually, ms};

/// Five contracts, each of which returns its budget in milliseconds.
fn spawn<T: Send + 'static>(
    result: fn(u128) -> T,
    adjust: fn(Solver<T>) -> Solver<T>,
) -> RunHandle<T> {
    let solver = Solver::future(move |contract| async move {
        tokio::time::sleep(contract.budget()).await;
        result(contract.budget().as_millis())
    });
    let schedule = anywhen::Schedule::doubling().replan(false).build().unwrap();
    let executor = Executor::new(schedule).max_budget(ms(160)).unwrap();
    executor.spawn(adjust(solver), CancellationToken::new())
}

async fn improvements(mut watcher: Watcher<u128>) -> Vec<u128> {
    let mut seen = Vec::new();
    while let Some(found) = watcher.improved().await {
        seen.push(*found.result);
    }
    seen
}

#[tokio::test(start_paused = true)]
async fn each_task_sees_every_improvement_and_the_end() {
    let run = spawn(|budget| budget, |solver| solver);
    let tasks = [(); 3].map(|()| tokio::spawn(improvements(run.watcher())));
    assert_eq!(run.await.into_best(), Some(160));
    for task in tasks {
        assert_eq!(task.await.unwrap(), [10, 20, 40, 80, 160]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_watcher_still_gets_the_last_result_after_the_outcome_has_gone() {
    let run = spawn(|budget| budget, |solver| solver);
    let watcher = run.watcher();
    drop(run.await);
    assert_eq!(watcher.progress().contracts.len(), 5);
    assert_eq!(improvements(watcher).await, [160]);
}

#[tokio::test(start_paused = true)]
async fn the_result_goes_with_the_last_watcher() {
    let run = spawn(Arc::new, |solver| solver);
    let (first, second) = (run.watcher(), run.watcher().clone());
    let result = Arc::downgrade(run.await.best().unwrap());
    drop(first);
    assert_eq!(**second.best(0).unwrap().result, 160);
    drop(second);
    eventually("the result is dropped", || result.upgrade().is_none());
}

#[tokio::test(start_paused = true)]
async fn a_score_that_never_changes_improves_once() {
    let mut run = spawn(|budget| budget, |solver| solver.minimize(|_| 7.0));
    let watched = tokio::spawn(improvements(run.watcher()));
    assert_eq!(run.improved().await.as_deref(), Some(&10));
    assert_eq!(run.improved().await, None);
    assert_eq!(watched.await.unwrap(), [10]);
    assert_eq!(run.await.into_best(), Some(160), "the longer contract still wins the tie");
}
