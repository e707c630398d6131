//! Whether other work is taking the cores that a trial needs.
//!
//! Between runs, a thread for each lane reads the clock in a loop. Where two readings are far apart,
//! the thread was not running. That shows a busy neighbour, a CPU quota and a crowded host alike,
//! none of which a load average does reliably.

use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

/// Several of the kernel's time slices, since it lets a thread that has slept go first.
const PROBE: Duration = Duration::from_millis(30);
/// Longer than an interrupt, and shorter than a time slice.
const SHORTEST_ABSENCE: Duration = Duration::from_micros(200);
/// One busy neighbour on a core takes half of it.
const MOST_LOST: f64 = 0.25;
/// A finding is reused for this long, so that probing adds about a tenth to a trial at most.
const FRESH_FOR: Duration = Duration::from_millis(300);

pub(super) struct Load {
    threads: usize,
    latest: Option<(Instant, bool)>,
}

impl Load {
    pub(super) fn new(lanes: usize) -> Self {
        let cores = crate::executor::cores();
        Self { threads: lanes.min(cores), latest: None }
    }

    pub(super) async fn is_busy(&mut self) -> bool {
        if let Some((_, is_busy)) = self.latest.filter(|(at, _)| at.elapsed() < FRESH_FOR) {
            return is_busy;
        }
        // A second look tells a busy machine from a passing moment.
        let is_busy = self.probe().await && self.probe().await;
        self.latest = Some((Instant::now(), is_busy));
        is_busy
    }

    async fn probe(&self) -> bool {
        let start = Instant::now();
        let spawn = |_| {
            let (send, lost) = oneshot::channel();
            thread::Builder::new().spawn(move || send.send(lost_share(start))).ok().map(|_| lost)
        };
        let mut is_busy = false;
        for lost in Vec::from_iter((0..self.threads).filter_map(spawn)) {
            is_busy |= lost.await.is_ok_and(|lost| lost > MOST_LOST);
        }
        is_busy
    }
}

fn lost_share(start: Instant) -> f64 {
    let (mut last, mut lost) = (Duration::ZERO, Duration::ZERO);
    while last < PROBE {
        let now = start.elapsed();
        lost += Some(now - last).filter(|&step| step > SHORTEST_ABSENCE).unwrap_or_default();
        last = now;
    }
    lost.div_duration_f64(last)
}
