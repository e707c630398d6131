//! Alone in its process, so that it can count threads.

mod common;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use anywhen::{CancellationToken, ContractStatus, Executor};

fn spin(steps: u32) {
    (0..steps).for_each(|_| std::hint::spin_loop());
}

#[test]
fn races_with_the_token_lose_no_result_and_leak_nothing() {
    let threads = || std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count);
    let threads_before = threads();
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).build().unwrap();
    let mut random = fastrand::Rng::with_seed(11);
    let alive = Arc::new(());
    for _ in 0..3000 {
        let (started, token) = (Arc::new(AtomicUsize::new(0)), CancellationToken::new());
        let (work, fire_after) = (random.u32(..300), random.usize(1..6));
        let (reached, wait) = std::sync::mpsc::channel();
        let solve = {
            let (started, token, alive) = (started.clone(), token.clone(), alive.clone());
            move |_| {
                let index = started.fetch_add(1, SeqCst);
                if index == fire_after {
                    reached.send(()).unwrap();
                }
                spin(work);
                (index, token.is_cancelled(), alive.clone())
            }
        };
        let run = runtime.spawn(Executor::default().run(solve, token.clone()));
        wait.recv().unwrap();
        spin(random.u32(..300));
        // Every contract before the latest to start has finished.
        let surely_finished = started.load(SeqCst) - 2;
        token.cancel();

        let (best, report) = runtime.block_on(run).unwrap().into_parts();
        let (index, saw_the_token, _) = best.unwrap();
        assert!(index >= surely_finished && !saw_the_token);
        let completed = report.contracts.iter().filter(|c| c.status == ContractStatus::Completed);
        assert_eq!(completed.count(), index + 1);
    }
    drop(runtime);
    common::eventually("every result is dropped", || Arc::strong_count(&alive) == 1);
    common::eventually("every thread ends", || threads() == threads_before);
}
