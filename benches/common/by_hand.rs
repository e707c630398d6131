//! What a careful engineer writes without this crate.

use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use anywhen::CancellationToken;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;

/// Runs `work` on a reused thread at nice 10, as ours are.
pub fn at_low_priority<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    static THREADS: LazyLock<Runtime> = LazyLock::new(|| {
        let lower = || {
            #[cfg(target_os = "linux")]
            rustix::process::nice(10).unwrap();
        };
        Builder::new_current_thread().on_thread_start(lower).build().unwrap()
    });
    THREADS.spawn_blocking(work)
}

/// Doubles the budget on one thread, and returns the latest result as soon as the token fires.
pub async fn doubling<T: Send + 'static>(
    mut budget: Duration,
    solve: impl Fn(Duration) -> T + Send + 'static,
    token: CancellationToken,
) -> Option<T> {
    let best = Arc::new(Mutex::new(None));
    let (slot, stop) = (best.clone(), token.clone());
    at_low_priority(move || {
        while !stop.is_cancelled() {
            let result = solve(budget);
            let _older = slot.lock().unwrap().replace(result);
            budget = budget.saturating_mul(2);
        }
    });
    token.cancelled().await;
    best.lock().unwrap().take()
}
