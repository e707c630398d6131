//! Flags that tell solvers to stop, which can be raised without a run's lock.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::{Wake, Waker};
use std::time::Duration;

use tokio::sync::Notify;

use super::clock::Clock;
use super::lock::lock;
use super::timer::{self, Alarm};
use crate::run::StopReason;

/// Can be polled or awaited, and stays raised.
#[derive(Default)]
pub(super) struct Flag {
    is_raised: AtomicBool,
    raised: Notify,
}

impl Flag {
    pub(super) fn raise(&self) {
        if !self.is_raised.swap(true, Ordering::AcqRel) {
            self.raised.notify_waiters();
        }
    }

    pub(super) fn is_raised(&self) -> bool {
        self.is_raised.load(Ordering::Acquire)
    }

    pub(super) async fn raised(&self) {
        let raised = self.raised.notified();
        if !self.is_raised() {
            raised.await;
        }
    }
}

/// The news that a run must stop.
///
/// A token wakes it directly, so solvers are told even while nobody polls the run. That happens
/// inside `CancellationToken::cancel`, which may hold the token's lock, while a lane holds the
/// run's lock and reads the token. So nothing here takes the run's lock, or owns the run.
pub(super) struct StopSignal {
    pub(super) flag: Flag,
    pub(super) clock: Clock,
    cause: OnceLock<(StopReason, Duration)>,
    /// Dropped at the stop, though an abandoned contract may keep the run alive.
    place_in_pool: Mutex<Option<Box<dyn Send>>>,
}

struct Trigger(Arc<StopSignal>, StopReason);

impl Wake for Trigger {
    fn wake(self: Arc<Self>) {
        self.0.fire(self.1);
    }
}

impl StopSignal {
    pub(super) fn new(clock: Clock, place_in_pool: Option<Box<dyn Send>>) -> Arc<Self> {
        let (flag, cause) = Default::default();
        Arc::new(Self { flag, clock, cause, place_in_pool: Mutex::new(place_in_pool) })
    }

    /// Only the first call counts.
    pub(super) fn fire(&self, reason: StopReason) {
        self.cause.get_or_init(|| (reason, self.clock.now()));
        // Freed first, so that whoever sees the flag can start another run.
        lock(&self.place_in_pool).take();
        self.flag.raise();
    }

    pub(super) fn waker(self: &Arc<Self>, reason: StopReason) -> Waker {
        Waker::from(Arc::new(Trigger(self.clone(), reason)))
    }

    /// Wakes `waker` after `delay` on the run's own kind of clock. On tokio's it is the stop that
    /// cancels the alarm, and on the real one it is dropping what this returns.
    pub(super) fn wake_after(self: &Arc<Self>, delay: Duration, waker: Waker) -> Option<Alarm> {
        let Some(runtime) = self.clock.runtime() else {
            return Some(timer::CALLERS.wake_after(delay, waker));
        };
        let (signal, _inside) = (self.clone(), runtime.enter());
        let due = tokio::time::sleep(delay);
        runtime.spawn(async move {
            tokio::select! {
                () = signal.flag.raised() => {}
                () = due => waker.wake(),
            }
        });
        None
    }

    /// Why and when it was fired.
    pub(super) fn cause(&self) -> Option<(StopReason, Duration)> {
        self.cause.get().copied()
    }
}

/// A pool's request that one contract give up its thread.
#[derive(Default)]
pub(super) struct GiveWay {
    is_asked: AtomicBool,
    was_seen: AtomicBool,
}

impl GiveWay {
    pub(super) fn ask(&self) {
        self.is_asked.store(true, Ordering::Relaxed);
    }

    /// For the solver. Once this has said yes, its result may be anything.
    pub(super) fn poll(&self) -> bool {
        let is_asked = self.is_asked.load(Ordering::Relaxed);
        if is_asked {
            self.was_seen.store(true, Ordering::Release);
        }
        is_asked
    }

    pub(super) fn was_seen(&self) -> bool {
        self.was_seen.load(Ordering::Acquire)
    }
}
