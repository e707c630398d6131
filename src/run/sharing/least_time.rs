//! The order of resumable solvers: whichever has had the least time goes next.

use std::collections::BTreeSet;
use std::time::Duration;

pub(super) struct LeastTime {
    lanes: usize,
    used: Vec<Duration>,
    ready: BTreeSet<(Duration, usize)>,
    share: f64,
    /// What one solver was due by `updated`.
    due: f64,
    updated: f64,
}

impl LeastTime {
    /// From the time that each solver has used.
    pub(super) fn new(lanes: usize, used: Vec<Duration>, start: f64) -> Self {
        let ready = used.iter().copied().zip(0..).collect();
        let due = used.iter().sum::<Duration>().as_secs_f64() / used.len() as f64;
        let mut order = Self { lanes, ready, share: 0.0, due, updated: start, used };
        order.share_among(order.used.len(), start);
        order
    }

    pub(super) fn next(&mut self) -> Option<usize> {
        self.ready.pop_first().map(|(_, pair)| pair)
    }

    /// The share of the coming time that `pair` can count on, and its own time, put so that it
    /// can count on `share · t − own time` more by any later time t.
    pub(super) fn outlook(&self, pair: usize) -> (f64, f64) {
        (self.share, self.used[pair].as_secs_f64() - self.due + self.share * self.updated)
    }

    /// For a solver that is not in the order, as it is while it runs.
    pub(super) fn charge(&mut self, pair: usize, wall: Duration) {
        self.used[pair] += wall;
    }

    pub(super) fn join(&mut self, pair: usize) {
        self.ready.insert((self.used[pair], pair));
    }

    pub(super) fn leave(&mut self, pair: usize) {
        self.ready.remove(&(self.used[pair], pair));
    }

    pub(super) fn share_among(&mut self, sharers: usize, now: f64) {
        self.due += self.share * (now - self.updated);
        self.updated = now;
        // Three long contracts on two lanes take as long as four.
        self.share = 1.0 / sharers.max(1).div_ceil(self.lanes) as f64;
    }
}
