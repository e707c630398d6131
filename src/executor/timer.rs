//! Alarms on the real clock, so that runs on threads need no tokio runtime.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::sync::{Condvar, Mutex, PoisonError};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use super::lock::lock;

/// Starting a thread takes microseconds, so an idle one is not worth keeping for long.
pub(super) const KEEP_ALIVE: Duration = Duration::from_millis(100);

/// For those who wait for a run. A thread has the priority of whoever starts it, so these must not
/// share one with the alarms of solver threads.
pub(super) static CALLERS: Timer = Timer::new();
/// For lanes that pause between tries.
pub(super) static LANES: Timer = Timer::new();

/// A thread that lives while there are alarms.
pub(super) struct Timer {
    state: Mutex<Alarms>,
    changed: Condvar,
}

struct Alarms {
    alarms: BTreeMap<(Instant, u64), Waker>,
    last_id: u64,
    /// The process that the thread runs in: after a fork, the child needs its own.
    running_in: Option<u32>,
}

/// Dropping it cancels the alarm.
pub(crate) struct Alarm {
    timer: &'static Timer,
    key: (Instant, u64),
}

impl Timer {
    const fn new() -> Self {
        let state = Alarms { alarms: BTreeMap::new(), last_id: 0, running_in: None };
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }

    pub(super) fn wake_after(&'static self, delay: Duration, waker: Waker) -> Alarm {
        let mut state = lock(&self.state);
        state.last_id += 1;
        let key = (Instant::now() + delay, state.last_id);
        state.alarms.insert(key, waker);
        let process = Some(std::process::id());
        if state.running_in != process {
            match std::thread::Builder::new().name("anywhen-timer".into()).spawn(|| self.serve()) {
                Ok(_) => state.running_in = process,
                Err(error) => tracing::error!(%error, "cannot start the timer's thread"),
            }
        } else if state.is_next(key) {
            self.changed.notify_one();
        }
        Alarm { timer: self, key }
    }

    /// Returns once the alarm has woken it, which may be early if something else polls it.
    pub(super) async fn sleep_at_most(&'static self, delay: Duration) {
        let mut alarm = None;
        poll_fn(|context| match alarm.take() {
            Some(_) => Poll::Ready(()),
            None => {
                alarm = Some(self.wake_after(delay, context.waker().clone()));
                Poll::Pending
            }
        })
        .await;
    }

    pub(super) async fn sleep(&'static self, delay: Duration) {
        let due = Instant::now() + delay;
        while let Some(left) = due.checked_duration_since(Instant::now()) {
            self.sleep_at_most(left).await;
        }
    }

    fn serve(&self) {
        let mut state = lock(&self.state);
        loop {
            let now = Instant::now();
            if let Some(due) = state.alarms.first_entry().filter(|alarm| alarm.key().0 <= now) {
                let waker = due.remove();
                drop(state);
                waker.wake();
                state = lock(&self.state);
                continue;
            }
            let next = state.alarms.first_key_value().map(|(&(time, _), _)| time - now);
            let (woken, wait) = (self.changed.wait_timeout(state, next.unwrap_or(KEEP_ALIVE)))
                .unwrap_or_else(PoisonError::into_inner);
            state = woken;
            if wait.timed_out() && next.is_none() && state.alarms.is_empty() {
                state.running_in = None;
                return;
            }
        }
    }
}

impl Alarms {
    fn is_next(&self, key: (Instant, u64)) -> bool {
        self.alarms.first_key_value().is_some_and(|(first, _)| *first == key)
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        let mut state = lock(&self.timer.state);
        let waker = state.alarms.remove(&self.key);
        if waker.is_some() && state.alarms.is_empty() {
            self.timer.changed.notify_one();
        }
        // The waker may own a lane, whose destructor must not run under this lock.
        drop(state);
    }
}

/// An alarm for someone who waits for a run.
#[cfg(all(unix, feature = "job"))]
pub(crate) fn wake_after(delay: Duration, waker: Waker) -> Alarm {
    CALLERS.wake_after(delay, waker)
}
