//! The state that a run's lanes share with whoever awaits it, and the way that it stops.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use super::ledger::Ledger;
use super::pool::Permit;
use super::telemetry::Telemetry;
use super::threads::discard;
use super::{Executor, Judge, Lane, Outcome, Pool, StopReason, lock};
use crate::schedule::Planner;

/// Sets a lane going: on a thread of the pool, or as a task, whose handle it then returns.
pub(crate) type Launch<T> = Arc<dyn Fn(Lane<T>, &Pool) -> Option<AbortHandle> + Send + Sync>;

/// A solver, as far as the executor cares.
pub(crate) struct Recipe<T: Send + 'static> {
    pub(crate) launch: Launch<T>,
    pub(crate) judge: Judge<T>,
    /// Budgets are whole multiples of this.
    pub(crate) unit: Duration,
    /// How long to wait, after the stop, for running contracts to answer.
    pub(crate) grace: Duration,
}

pub(crate) struct Run<T: Send + 'static> {
    start: Instant,
    deadline: Option<Instant>,
    grace: Duration,
    token: CancellationToken,
    permit: Option<Permit>,
    /// Mirrors the ledger, so that solvers can poll it without a lock.
    stopped: AtomicBool,
    ledger: Mutex<Ledger<T>>,
    /// Locked by lanes only, and before the ledger if both are held.
    pub(super) planner: Mutex<Planner>,
    pub(super) lanes_left: AtomicUsize,
    tasks: Mutex<Vec<AbortHandle>>,
    /// Signalled when the run stops, and again when its grace ends.
    ended: Notify,
    /// Signalled when the best result changes, and when it no longer can.
    pub(super) improved: Notify,
    pub(super) telemetry: Telemetry,
}

/// The right to a run's outcome. Dropping it stops the run.
pub(crate) struct Claim<T: Send + 'static> {
    pub(super) run: Arc<Run<T>>,
    redeemed: bool,
}

impl<T: Send + 'static> Run<T> {
    pub(crate) fn start(
        executor: &Executor,
        recipe: &Recipe<T>,
        token: CancellationToken,
        permit: Option<Permit>,
    ) -> Claim<T> {
        let start = Instant::now();
        let limits = executor.limits(start, recipe.unit);
        let planner = Planner::new(&executor.schedule, limits);
        let lanes = Planner::lanes(&executor.schedule);
        let run = Arc::new(Self {
            start,
            deadline: limits.deadline.map(|deadline| start + deadline),
            grace: recipe.grace,
            token,
            permit,
            stopped: AtomicBool::new(false),
            ledger: Mutex::new(Ledger::new(planner.cost())),
            planner: Mutex::new(planner),
            lanes_left: AtomicUsize::new(lanes),
            tasks: Mutex::default(),
            ended: Notify::new(),
            improved: Notify::new(),
            telemetry: Telemetry::new(executor),
        });
        let claim = Claim { run: run.clone(), redeemed: false };
        if !run.has_stopped() {
            let pool = run.permit.as_ref().map_or_else(|| Pool::global(), Permit::pool);
            let launch = |lane| (recipe.launch)(Lane::new(&run, lane, &recipe.judge), pool);
            let tasks = (0..lanes).filter_map(launch).collect();
            *lock(&run.tasks) = tasks;
            if run.is_stopped() {
                run.abort_tasks();
            }
        }
        claim
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger<T>> {
        lock(&self.ledger)
    }

    pub(super) fn started(&self) -> Instant {
        self.start
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Acquire)
    }

    /// Like `is_stopped`, but acts on a fired token that nobody has yet woken up to. This is what
    /// keeps a contract that the token cut short from passing as finished.
    pub(super) fn has_stopped(&self) -> bool {
        let shutting_down = || self.permit.as_ref().is_some_and(Permit::is_revoked);
        if !self.is_stopped() && (self.token.is_cancelled() || shutting_down()) {
            self.stop(StopReason::Interrupted);
        }
        self.is_stopped()
    }

    /// Stops the run at this instant. Only the first call counts.
    pub(super) fn stop(&self, reason: StopReason) {
        let now = Instant::now();
        // A token may be set to fire at the deadline too. Whichever is noticed first, that was it.
        let is_late = reason.is_external() && self.deadline.is_some_and(|deadline| now >= deadline);
        let reason = if is_late { StopReason::Deadline } else { reason };
        let first = self.ledger().stop(reason, now - self.start, !self.grace.is_zero());
        self.stopped.store(true, Ordering::Release);
        if first {
            if let Some(permit) = &self.permit {
                permit.release();
            }
            self.abort_tasks();
            self.ended.notify_waiters();
            self.improved.notify_waiters();
        }
    }

    pub(super) fn end_grace(&self) {
        self.ledger().end_grace();
        self.ended.notify_waiters();
        self.improved.notify_waiters();
    }

    fn abort_tasks(&self) {
        let tasks = std::mem::take(&mut *lock(&self.tasks));
        tasks.iter().for_each(AbortHandle::abort);
    }

    /// Turns the token and the deadline into a stop, and returns once nothing can change.
    pub(super) async fn settle(&self) {
        let ended = self.ended.notified();
        if !self.is_stopped() {
            let revoked = when(self.permit.as_ref().map(Permit::revoked));
            let deadline = when(self.deadline.map(sleep_until));
            tokio::select! {
                biased;
                () = self.telemetry.time_wake(self.token.cancelled()) => {
                    self.stop(StopReason::Interrupted);
                }
                () = ended => {}
                () = revoked => self.stop(StopReason::Interrupted),
                () = deadline => {
                    self.telemetry.stop_was_due(self.deadline);
                    self.stop(StopReason::Deadline);
                }
            }
        }
        if !self.grace.is_zero() {
            let over = Box::pin(async {
                loop {
                    let ended = self.ended.notified();
                    if self.ledger().is_settled() {
                        break;
                    }
                    ended.await;
                }
            });
            tokio::select! {
                () = over => {}
                () = sleep(self.grace) => self.end_grace(),
            }
        }
    }
}

impl<T: Send + 'static> Claim<T> {
    pub(crate) async fn outcome(mut self) -> Outcome<T> {
        self.run.settle().await;
        self.redeem()
    }

    fn redeem(&mut self) -> Outcome<T> {
        self.redeemed = true;
        let outcome = self.run.ledger().take_outcome();
        self.run.telemetry.run_ended(&outcome.report);
        outcome
    }
}

impl<T: Send + 'static> Drop for Claim<T> {
    fn drop(&mut self) {
        if !self.redeemed {
            self.run.stop(StopReason::Interrupted);
            self.run.end_grace();
            discard(self.redeem().best);
        }
    }
}

/// Waits for `event`, or for ever if there is none.
async fn when(event: Option<impl Future<Output = ()>>) {
    match event {
        Some(event) => event.await,
        None => std::future::pending().await,
    }
}
