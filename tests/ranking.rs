//! Which result of a closure is the best: levels, whole numbers, and a result to start from.

mod common;

use std::sync::Mutex;

use anywhen::{CancellationToken, Executor, Outcome, Solver};
use common::ms;

/// Returns these results, one for each contract, and then fails.
fn giving<T: Send + 'static>(results: Vec<T>) -> Solver<T> {
    let results = Mutex::new(results.into_iter());
    Solver::try_future(move |contract| {
        let result = results.lock().unwrap().next().ok_or("no more");
        async move {
            tokio::time::sleep(contract.budget()).await;
            result
        }
    })
}

async fn run<T: Send + 'static>(solver: Solver<T>) -> Outcome<T> {
    let executor = Executor::default().max_budget(ms(10_000)).unwrap();
    executor.run_solver(solver, CancellationToken::new()).await
}

#[tokio::test(start_paused = true)]
async fn a_later_level_only_settles_ties() {
    let plans = || giving(vec![(2_usize, 1.0), (0, 30.0), (0, 70.5), (0, 50.0), (1, 99.0)]);
    let outcome = run(plans().minimize_exact(|plan| plan.0).then_maximize(|plan| plan.1)).await;
    assert_eq!(*outcome.report().best.unwrap().levels, [0.0, 70.5]);
    let cheapest = plans().minimize_exact(|plan| plan.0).then_minimize(|plan| plan.1);
    assert_eq!(run(cheapest).await.into_best(), Some((0, 30.0)));
}

#[tokio::test(start_paused = true)]
async fn whole_numbers_are_compared_exactly() {
    // As an `f64` the two would tie, and the later would win.
    for large in [1_i128 << 53, u64::MAX.into(), i128::MAX - 1, -(1 << 53) - 1] {
        let highest = giving(vec![large + 1, large]).maximize_exact(|score| *score);
        assert_eq!(run(highest).await.into_best(), Some(large + 1));
        let lowest = giving(vec![large, large + 1]).minimize_exact(|score| *score);
        assert_eq!(run(lowest).await.into_best(), Some(large));
    }
}

#[tokio::test(start_paused = true)]
async fn a_result_to_start_from_is_the_best_until_one_is_as_good() {
    let starting = |results| giving(results).start_from(5_u32).minimize_exact(|cost| *cost);
    assert_eq!(run(starting(vec![9, 7])).await.into_best(), Some(5));
    assert_eq!(run(starting(vec![9, 4])).await.into_best(), Some(4));
    assert_eq!(run(giving(vec![9]).start_from(5)).await.into_best(), Some(9), "it has no score");

    let builds_on_it = Solver::future(async |contract| *contract.best().unwrap() + 1);
    let outcome = run(builds_on_it.start_from(40).done_if(|count| *count == 42)).await;
    assert_eq!(outcome.into_best(), Some(42));
}

#[tokio::test(start_paused = true)]
async fn the_best_start_of_any_rival_counts() {
    let rival = |start: u32| giving(vec![9]).start_from(start).minimize_exact(|cost| *cost);
    for starts in [[3, 6], [6, 3]] {
        assert_eq!(run(Solver::rivals(starts.map(rival)).unwrap()).await.into_best(), Some(3));
    }
}

#[tokio::test(start_paused = true)]
async fn a_result_that_ends_the_run_wins_only_a_tie() {
    for (last, delivered) in [(99, (1, false)), (1, (1, true))] {
        let results = giving(vec![(1_u32, false), (last, true), (0, false)]);
        let outcome = run(results.minimize_exact(|it| it.0).done_if(|it| it.1)).await;
        assert_eq!(outcome.report().stop_reason, anywhen::StopReason::Done);
        assert_eq!(outcome.into_best(), Some(delivered));
    }
}
