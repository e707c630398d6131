//! A run's clock.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;

const NOT_PAUSED: u64 = u64::MAX;

pub(super) struct Clock {
    origin: Origin,
    /// What it read at its origin.
    pub(super) start: Duration,
    /// Nanoseconds from the origin, as is `lost`, the length of all past pauses.
    paused_at: AtomicU64,
    lost: AtomicU64,
}

/// A solver on a thread takes real time even where a test has paused tokio's clock, and an async
/// one sleeps by tokio's.
enum Origin {
    Real(Instant),
    Tokio(tokio::time::Instant, Handle),
}

impl Clock {
    /// Follows the clock of `runtime`, if there is one.
    pub(super) fn new(start: Duration, runtime: Option<Handle>) -> Self {
        let origin = match runtime {
            Some(runtime) => Origin::Tokio(tokio::time::Instant::now(), runtime),
            None => Origin::Real(Instant::now()),
        };
        Self { origin, start, paused_at: AtomicU64::new(NOT_PAUSED), lost: AtomicU64::new(0) }
    }

    pub(super) fn now(&self) -> Duration {
        let running = self.nanos().min(self.paused_at.load(Relaxed));
        self.start + Duration::from_nanos(running.saturating_sub(self.lost.load(Relaxed)))
    }

    /// The time since the origin, pauses included.
    pub(super) fn age(&self) -> Duration {
        match &self.origin {
            Origin::Real(origin) => origin.elapsed(),
            Origin::Tokio(origin, runtime) => {
                let _runtime = runtime.enter();
                origin.elapsed()
            }
        }
    }

    /// The runtime whose clock this follows.
    pub(super) fn runtime(&self) -> Option<&Handle> {
        match &self.origin {
            Origin::Real(_) => None,
            Origin::Tokio(_, runtime) => Some(runtime),
        }
    }

    pub(super) fn pause(&self) {
        self.paused_at.fetch_min(self.nanos(), Relaxed);
    }

    /// Returns the length of the pause.
    pub(super) fn resume(&self) -> Duration {
        let pause = self.nanos().saturating_sub(self.paused_at.load(Relaxed));
        self.lost.fetch_add(pause, Relaxed);
        self.paused_at.store(NOT_PAUSED, Relaxed);
        Duration::from_nanos(pause)
    }

    fn nanos(&self) -> u64 {
        self.age().as_nanos().try_into().unwrap_or(NOT_PAUSED)
    }
}
