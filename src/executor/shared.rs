//! What a run's lanes share with whoever awaits it: the machine and the results, behind one lock.
//!
//! No user code runs under that lock and no result is dropped there, so the stop never waits long.

use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::task::{self, Wake, Waker};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};

use super::background::discard;
use super::lock::lock;
use super::pool::time_share::Stage;
use super::signal::StopSignal;
use super::state::RunState;
use super::stored::Found;
use super::telemetry::Telemetry;
use super::timer;
use crate::run::{Machine, Progress, StopReason};

pub(super) struct Run<T: Send + 'static> {
    pub(super) signal: Arc<StopSignal>,
    pub(super) telemetry: Telemetry,
    /// The one that the run was started in, if any.
    pub(super) runtime: Option<Handle>,
    /// From the start, pauses included.
    pub(super) deadline: Option<Duration>,
    /// The caller's and the pool's, each with the wait by which it fires `signal`.
    tokens: Vec<(CancellationToken, Pin<Box<WaitForCancellationFutureOwned>>)>,
    state: Mutex<RunState<T>>,
    /// A copy of the number of the latest improvement, to be read without the lock.
    pub(super) version: AtomicU64,
    /// Notified when a contract ends or a result or a bound improves, and when none can any more.
    pub(super) changed: Notify,
    pub(super) has_checkpoint: bool,
    /// Notified when a contract waits for the checkpoint.
    pub(super) save_wanted: Notify,
    /// For alarms, which must not keep the run alive.
    pub(super) this: Weak<Self>,
}

struct PatienceAlarm<T: Send + 'static>(Weak<Run<T>>);

impl<T: Send + 'static> Wake for PatienceAlarm<T> {
    fn wake(self: Arc<Self>) {
        if let Some(run) = self.0.upgrade() {
            run.update(|state, now| state.machine.alarm_rang(now));
        }
    }
}

impl<T: Send + 'static> Run<T> {
    pub(super) fn new(
        state: RunState<T>,
        signal: Arc<StopSignal>,
        tokens: impl Iterator<Item = CancellationToken>,
        deadline: Option<Duration>,
        telemetry: Telemetry,
    ) -> Arc<Self> {
        let waker = signal.waker(StopReason::Interrupted);
        let watch = |token: CancellationToken| {
            let mut wait = Box::pin(token.clone().cancelled_owned());
            // A token that has already fired is seen by the first `update`.
            let _ = wait.as_mut().poll(&mut task::Context::from_waker(&waker));
            (token, wait)
        };
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            tokens: tokens.map(watch).collect(),
            runtime: Handle::try_current().ok(),
            has_checkpoint: state.saved.is_some(),
            save_wanted: Notify::new(),
            version: AtomicU64::new(0),
            state: Mutex::new(state),
            changed: Notify::new(),
            signal,
            telemetry,
            deadline,
        })
    }

    /// Gives `event` the state and the time, then does whatever the machine asks for.
    ///
    /// The tokens are read first, under the lock. A solver can see its token fire before the token
    /// has woken anyone, and return half a result, which must not pass as finished.
    pub(super) fn update<R>(&self, event: impl FnOnce(&mut RunState<T>, Duration) -> R) -> R {
        let mut state = lock(&self.state);
        let now = self.signal.clock.now();
        let news = |machine: &Machine| {
            let record = &machine.record;
            (record.versions.latest(), record.bounds.versions.latest(), machine.grace_end())
        };
        let before = news(&state.machine);
        let longest = state.machine.record.longest_budget;
        let was_stopped = state.machine.stopped().is_some();
        if !was_stopped && let Some((reason, time)) = self.reason_to_stop(now) {
            state.machine.stop(reason, time);
        }
        let output = event(&mut state, now);

        let RunState {
            machine,
            checks,
            cancels,
            idle,
            wakes,
            logged,
            deadline_alarm,
            patience_alarm,
            ..
        } = &mut *state;
        let chores = checks.as_mut().map(|checks| checks.tend(self, machine, now));
        // Only a check can end several contracts at once, so other events allocate nothing here.
        let mut unlogged = machine.record.ended_after(*logged).cloned();
        let (ended, more_ended) = (unlogged.next(), Vec::from_iter(unlogged));
        *logged += usize::from(ended.is_some()) + more_ended.len();
        let may_warn = ended.is_some() && !self.telemetry.has_warned_of_overhead();
        let overhead =
            longest.filter(|_| may_warn).and_then(|it| machine.broken_robustness(now, it));
        let stop = machine.stopped().filter(|_| !was_stopped);
        let after = news(machine);
        let has_changed = before != after;
        self.version.store(after.0, Relaxed);
        let warning = machine.take_warning();
        let cancelled: Vec<_> = machine
            .take_cancelled()
            .into_iter()
            .filter_map(|lane| cancels.get_mut(lane)?.take())
            .collect();
        let mut woken = Vec::new();
        if machine.take_wake() || stop.is_some() {
            *wakes += 1;
            woken.extend(idle.iter_mut().filter_map(Option::take));
        }
        let alarm = deadline_alarm.take_if(|_| machine.stopped().is_some());
        let mut old_alarm = patience_alarm.take_if(|_| machine.stopped().is_some());
        if let Some(time) = machine.take_alarm().filter(|_| machine.stopped().is_none()) {
            // Under the lock, so that a later alarm cannot replace an earlier one.
            let waker = Arc::new(PatienceAlarm(self.this.clone())).into();
            let alarm = self.signal.wake_after(time.saturating_sub(now), waker);
            old_alarm = std::mem::replace(patience_alarm, alarm);
        }
        if let Some((reason, _)) = stop {
            // Under the lock, so that nobody gets the outcome before solvers have been told.
            self.signal.fire(reason);
        }
        drop(state);

        cancelled.iter().for_each(|flag| flag.raise());
        woken.into_iter().for_each(Waker::wake);
        drop((alarm, old_alarm));
        ended
            .iter()
            .chain(&more_ended)
            .for_each(|contract| self.telemetry.contract_ended(contract));
        if let Some((robustness, cost)) = overhead {
            self.telemetry.overhead_broke(robustness, cost);
        }
        warning.inspect(|warning| self.telemetry.warn(warning));
        if has_changed || stop.is_some() || ended.is_some() {
            self.changed.notify_waiters();
        }
        chores.into_iter().for_each(|chores| chores.run(self));
        output
    }

    fn reason_to_stop(&self, now: Duration) -> Option<(StopReason, Duration)> {
        self.signal.cause().or_else(|| {
            if self.tokens.iter().any(|(token, _)| token.is_cancelled()) {
                return Some((StopReason::Interrupted, now));
            }
            let is_due = self.deadline.is_some_and(|deadline| self.signal.clock.age() >= deadline);
            is_due.then_some((StopReason::Deadline, now))
        })
    }

    pub(super) fn stop(&self, reason: StopReason) {
        self.update(|state, now| state.machine.stop(reason, now));
    }

    /// Stops the run, and waits for no contract to answer.
    pub(super) fn stop_at_once(&self, reason: StopReason) {
        self.update(|state, now| {
            state.machine.stop(reason, now);
            state.machine.end_grace();
        });
    }

    /// Has `waker` woken when an idle lane should ask again. It last asked at `wakes`.
    pub(super) fn wake_later(&self, lane: usize, wakes: u64, waker: Waker) {
        let mut state = lock(&self.state);
        let is_due = state.wakes != wakes || state.machine.stopped().is_some();
        let spare = if is_due { Some(waker) } else { state.idle[lane].replace(waker) };
        drop(state);
        if let Some(waker) = spare.filter(|_| is_due) {
            waker.wake();
        }
    }

    /// Waits until `look` finds something; `None` once nothing can change any more.
    pub(super) async fn watch<R>(
        &self,
        mut look: impl FnMut(&mut RunState<T>) -> Option<R>,
    ) -> Option<R> {
        loop {
            let changed = self.changed.notified();
            let (found, grace_left, is_saved) = self.update(|state, now| {
                let end = state.machine.grace_end().unwrap_or_default();
                let grace_left = state.machine.stopped().map(|_| end.saturating_sub(now));
                (look(state), grace_left, state.is_saved())
            });
            if found.is_some() || (grace_left == Some(Duration::ZERO) && is_saved) {
                return found;
            }
            drop(found);
            let grace = timer::CALLERS.sleep_at_most(grace_left.unwrap_or_default());
            tokio::select! {
                biased;
                () = changed => {}
                () = self.signal.flag.raised(), if grace_left.is_none() => {}
                () = grace, if grace_left > Some(Duration::ZERO) => {}
            }
        }
    }

    /// Waits until nothing can change any more.
    pub(super) async fn settled(&self) {
        self.signal.flag.raised().await;
        self.watch(|_| None::<()>).await;
    }

    pub(super) fn best(&self, problem: usize) -> Option<Found<T>>
    where
        T: Clone + Sync,
    {
        self.update(|state, _| state.found(problem))
    }

    /// The problem whose best changed first after `seen`, which then moves on to that change.
    pub(super) async fn improved(&self, seen: &mut u64) -> Option<Found<T>>
    where
        T: Clone + Sync,
    {
        self.watch(|state| {
            let (version, problem) = state.versions().since(*seen).next()?;
            *seen = version;
            state.found(problem)
        })
        .await
    }

    pub(super) fn stage(&self, is_ending: bool) -> Stage {
        Stage { has_result: self.version.load(Relaxed) > 0, is_ending }
    }

    pub(super) fn progress(&self) -> Progress {
        self.update(|state, now| state.machine.progress(now))
    }

    pub(super) fn discard(&self, result: Option<impl Send + 'static>) {
        if result.is_some() && std::mem::needs_drop::<T>() {
            discard(result, self.runtime.as_ref());
        }
    }
}
