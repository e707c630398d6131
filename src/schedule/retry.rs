//! What follows a contract that fails long before its budget is spent.
//!
//! Such a failure says nothing of the budget: a licence is out, or a service is down. So the next
//! try comes after a pause, with a budget that suits the time gone by. A solver that has never
//! given a result may instead be refusing short budgets, so before the run gives up on it, it is
//! offered each doubling up to the greatest.

use std::time::Duration;

/// A pause is this share of the outage so far, so the outage's end is noticed that much late.
const PAUSE_SHARE: u32 = 4;
/// Keeps a solver that fails in microseconds from spinning.
const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
/// A long `retry_for` still notices the end of an outage soon.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// Two failures that happen to be far apart are not yet an outage.
const LEAST_FAILURES: u32 = 3;
/// More than bad luck with machines explains.
const MAX_CRASHES: u32 = 10;
/// Under the doubling that follows a failure, and over any rounding.
const NEW_ATTEMPT: f64 = 1.5;

/// Quick failures in a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outage {
    since: Duration,
    latest: Duration,
    failures: u32,
    pub(super) longest_budget: Duration,
}

impl Outage {
    /// `outage`, or a new one, after a contract of `budget` failed at `now`.
    pub(super) fn extended(outage: Option<Self>, budget: Duration, now: Duration) -> Self {
        let fresh = Self { since: now, latest: now, failures: 0, longest_budget: budget };
        let Self { since, failures, longest_budget, .. } = outage.unwrap_or(fresh);
        Self {
            since,
            latest: now,
            failures: failures + 1,
            longest_budget: longest_budget.max(budget),
        }
    }

    pub(super) fn has_outlasted(&self, retry_for: Duration) -> bool {
        self.length() >= retry_for && (self.failures >= LEAST_FAILURES || retry_for.is_zero())
    }

    pub(super) fn next_try(&self, retry_for: Duration) -> Duration {
        if self.has_outlasted(retry_for) {
            return self.latest;
        }
        let pause = (self.length() / PAUSE_SHARE).min(retry_for.saturating_sub(self.length()));
        self.latest + pause.clamp(SHORTEST_PAUSE, LONGEST_PAUSE)
    }

    fn length(&self) -> Duration {
        self.latest.saturating_sub(self.since)
    }
}

/// Failures since the last result that are too slow for an outage, and that no growing budget will
/// bring to an end: a worker that dies after a while, or a resumable solver that does.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Crashes {
    count: u32,
    latest_end: Duration,
    longest_budget: Duration,
}

impl Crashes {
    pub(super) fn add(&mut self, budget: Duration, start: Duration, end: Duration) {
        // A node that fails takes all its lanes with it, which is one crash. And a much longer
        // budget is a new attempt, since the solver may only have needed more time.
        if start >= self.latest_end
            && (self.count == 0 || budget < self.longest_budget.mul_f64(NEW_ATTEMPT))
        {
            (self.count, self.latest_end) = (self.count + 1, end);
        }
        self.longest_budget = self.longest_budget.max(budget);
    }

    pub(super) fn are_too_many(&self) -> bool {
        self.count >= MAX_CRASHES
    }
}
