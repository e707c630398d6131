//! A pool's workers for programs, which take them in turns as a [`TimeShare`] says.
//!
//! Each lane of a program has a thread of its own, which only looks after the process. It asks its
//! [`Ticket`] whether the program may run, and pauses or continues the process itself.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::threads::Threads;
use super::time_share::{Programs, Stage, TimeShare};
use crate::executor::lock::lock;
use crate::executor::telemetry;

pub(in crate::executor) struct Workers {
    /// Those that look after the programs.
    pub(super) threads: Arc<Threads>,
    /// The pool's threads for closures, which cannot be paused and so go first.
    of_closures: Arc<Threads>,
    start: Instant,
    /// With what the gauges were last told.
    state: Mutex<(TimeShare, (usize, usize))>,
}

/// The time that is set aside for one run, until this is dropped.
pub(super) struct Reservation(Arc<Workers>, u64);

/// One lane's place among the programs, until this is dropped.
pub(in crate::executor) struct Ticket(Arc<Workers>, u64);

impl Workers {
    pub(super) fn new(count: usize, nice: u8, of_closures: Arc<Threads>) -> Arc<Self> {
        let (threads, start) = (Threads::for_programs(nice), Instant::now());
        let state = Mutex::new((TimeShare::new(count), (0, 0)));
        Arc::new(Self { threads, of_closures, start, state })
    }

    pub(super) fn usage(&self) -> (usize, usize) {
        lock(&self.state).0.usage()
    }

    pub(super) fn reserve(self: &Arc<Self>, run: Programs) -> Option<Reservation> {
        let id = lock(&self.state).0.reserve(run)?;
        Some(Reservation(self.clone(), id))
    }

    pub(in crate::executor) fn ticket(self: &Arc<Self>, run: Programs) -> Ticket {
        Ticket(self.clone(), lock(&self.state).0.join(run, self.start.elapsed()))
    }
}

impl Ticket {
    /// Whether the lane's program may run now. With no `stage` it gives its worker back.
    pub(in crate::executor) fn ask(&self, stage: Option<Stage>) -> bool {
        let Self(workers, id) = self;
        let (taken, _) = workers.of_closures.usage();
        let (share, published) = &mut *lock(&workers.state);
        let may_run = share.ask(*id, stage, taken, workers.start.elapsed());
        if cfg!(feature = "metrics") {
            let usage = share.usage();
            telemetry::thread_use_changed(std::mem::replace(published, usage), usage);
        }
        may_run
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        lock(&self.0.state).0.release(self.1);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.ask(None);
        lock(&self.0.state).0.leave(self.1);
    }
}
