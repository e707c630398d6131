//! A solver's check, through the library.

mod common;

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};

use anywhen::{CancellationToken, Context, ContractStatus, Executor, Schedule, Solver, StopReason};
use common::{assert_mentions, eventually, ms};

fn even(number: &u32) -> Result<(), String> {
    if number.is_multiple_of(2) { Ok(()) } else { Err(format!("{number} is odd")) }
}

fn once() -> Executor {
    Executor::new(Schedule::once().build().unwrap())
}

#[tokio::test(start_paused = true)]
async fn a_result_that_fails_is_rejected_and_ends_nothing() {
    let solver = Solver::future(|contract: Context<u32>| async move {
        tokio::time::sleep(contract.budget()).await;
        [1, 8, 3, 6, 0][contract.index().min(4)]
    });
    let solver = solver.minimize_exact(|&cost| cost).done_if(|&cost| cost <= 1).check(even);
    let outcome = Executor::default().run_solver(solver, CancellationToken::new()).await;
    let report = outcome.report();
    let scores: Vec<_> = report.improvements.iter().map(|it| it.score).collect();
    assert_eq!((scores, report.stop_reason), (vec![8.0, 6.0, 0.0], StopReason::Done));
    assert!(report.best.unwrap().checked);
    assert_eq!(report.contracts[2].status, ContractStatus::Rejected);
    assert_eq!(report.contracts[2].error.as_deref(), Some("3 is odd"));
}

#[test]
fn a_slow_check_holds_up_neither_the_offers_nor_the_stop() {
    let (release, released) = mpsc::channel::<()>();
    let (released, offered) = (Mutex::new(released), Arc::new(AtomicU32::new(0)));
    let count = offered.clone();
    let solver = Solver::blocking(move |contract: Context<u32>| {
        for cost in (0..10_000).rev() {
            contract.offer(cost);
            count.fetch_add(1, SeqCst);
        }
        0
    });
    let solver =
        solver.minimize_exact(|&cost| cost).check(move |_| released.lock().unwrap().recv());
    let token = CancellationToken::new();
    let run = once().spawn(solver, token.clone());
    eventually("every offer is made", || offered.load(SeqCst) == 10_000);
    token.cancel();
    let outcome = run.wait();
    assert_eq!((outcome.best(), outcome.report().acceleration_ratio), (None, None));
    assert_mentions(outcome.report().contracts[0].error.as_ref().unwrap(), &["had not ended"]);
    drop(release);
}

#[test]
fn a_check_that_panics_or_hangs_passes_nothing_and_says_so() {
    let (_never_sent, received) = mpsc::channel::<()>();
    let received = Mutex::new(received);
    let panics = Solver::blocking(|_| 2).check(|_| -> Result<(), String> { panic!("oh no") });
    let hangs = Solver::blocking(|_| 2).check(move |_| received.lock().unwrap().recv());
    for (solver, words) in
        [(panics, "the check panicked: oh no"), (hangs.check_timeout(ms(20)), "after 20ms")]
    {
        let outcome = once().spawn(solver, CancellationToken::new()).wait();
        let contract = &outcome.report().contracts[0];
        assert_eq!((outcome.best(), contract.status), (None, ContractStatus::Rejected));
        assert_mentions(contract.error.as_ref().unwrap(), &[words]);
    }
}

#[test]
fn a_start_must_pass_every_check() {
    let small = |&number: &u32| if number < 10 { Ok(()) } else { Err("too large") };
    let solver = Solver::blocking(|_| 2u32).maximize_exact(|&it| it).check(even).check(small);
    let solver = solver.start_from(4).start_from(7).start_from(12);
    let outcome = once().spawn(solver, CancellationToken::new()).wait();
    assert_eq!((outcome.best(), outcome.report().best.unwrap().checked), (Some(&4), true));
}

#[tokio::test(start_paused = true)]
async fn a_solver_that_resumes_from_the_best_waits_for_its_check() {
    let solver = Solver::future(|contract: Context<u32>| async move {
        let next = contract.best().map_or(0, |best| *best) + 2;
        tokio::time::sleep(contract.budget()).await;
        next
    });
    let solver = solver.resuming().maximize_exact(|&it| it).done_if(|&it| it == 20).check(even);
    let outcome = Executor::default().run_solver(solver, CancellationToken::new()).await;
    let contracts = outcome.report().contracts.iter();
    let completed = contracts.filter(|it| it.status == ContractStatus::Completed).count();
    assert_eq!((outcome.best(), completed), (Some(&20), 10));
}
