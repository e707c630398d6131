//! One real run, interrupted on time, with nothing else of ours running beside it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind};
use crate::{CancellationToken, Executor, Pool, Report, Solver};

/// What a contract gets for starting and ending, before we stop waiting for it.
pub(super) const SLACK: Duration = Duration::from_secs(1);

/// The report, and the time from the token firing to the outcome, if it fired.
pub(super) async fn interrupt_at<T: Send + 'static>(
    time: Duration,
    pool: &Pool,
    executor: &Executor,
    solver: Solver<T>,
) -> Result<(Report, Option<Duration>), Error> {
    let token = CancellationToken::new();
    let (start, started) = mpsc::channel::<Instant>();
    let (fire, fired) = mpsc::channel();
    // A thread of its own, because tokio's timer is a millisecond late: 1% of a 100 ms run.
    let interrupt = {
        let token = token.clone();
        move || {
            let Ok(start) = started.recv() else { return };
            let wait = started.recv_timeout(time.saturating_sub(start.elapsed()));
            if wait == Err(RecvTimeoutError::Timeout) && fire.send(Instant::now()).is_ok() {
                token.cancel();
            }
        }
    };
    std::thread::Builder::new()
        .spawn(interrupt)
        .map_err(|error| Error::new(ErrorKind::Io, error))?;
    let _ = start.send(Instant::now());
    let mut run =
        pool.spawn(executor, solver, token.clone()).map_err(Error::invalid)?.into_future();
    // The timer comes first only if the thread is starved, or tokio's clock is paused for a test.
    let (outcome, latency) = match tokio::time::timeout(time, &mut run).await {
        Ok(outcome) => (outcome, None),
        Err(_) => {
            let due = tokio::time::Instant::now();
            token.cancel();
            (run.await, Some(due.elapsed()))
        }
    };
    let latency = fired.try_recv().ok().map(|fired| fired.elapsed()).or(latency);
    Ok((outcome.report().clone(), latency))
}

/// Waits for the run's abandoned contracts. Under `once` a budget may be days, so the wait is
/// also tied to the length of the run.
pub(super) async fn wait_until_idle(pool: &Pool, report: &Report) {
    let longest = report.contracts.iter().map(|contract| contract.budget).max().unwrap_or_default();
    let give_up = Instant::now() + 2 * longest.min(4 * report.elapsed) + SLACK;
    while pool.usage().busy_threads > 0 && Instant::now() < give_up {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}
