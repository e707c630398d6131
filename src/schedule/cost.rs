//! What a contract costs in wall time, and how that is learned during a run.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{DURATIONS, Error, within};
use crate::seconds::{self, to_duration};

const MAX_OVERRUN: f64 = 1000.0;
/// Delays of up to this many seconds are normal on a busy machine.
pub(super) const JITTER: f64 = 0.005;
/// A slope is believed only between budgets this far apart, where jitter adds a tenth at most...
const LEAST_SPAN: f64 = 10.0 * JITTER;
/// ...or where the excess has risen by more than jitter explains.
const LEAST_RISE: f64 = 2.0 * JITTER;
/// Two contracts cannot tell an overrun from a stall. A slope up to this is taken for an overrun,
/// since ending the next contract early costs less than ending it late.
const LIKELY_OVERRUN: f64 = 1.0;
/// The most of a contract that is left spare, so that one stall cannot ruin the next contract.
const MAX_MARGIN: f64 = 0.15;
/// Overhead is worth a warning if it is over this share of a budget...
const NOTICEABLE_SHARE: f64 = 0.05;
/// ...and over this many seconds, which a timer alone can add.
const NOTICEABLE: f64 = 0.002;
/// How many of the latest contracts inform the estimate.
const WINDOW: usize = 8;

/// The wall time that a solver takes: `startup + (1 + overrun) · budget`.
///
/// The default is a solver that takes exactly its budget. One that returns early is planned for
/// as if it did too, since it is entitled to its whole budget.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Cost {
    #[serde(rename = "startup_s", with = "seconds")]
    startup: Duration,
    overrun: f64,
}

#[derive(Deserialize)]
struct Unchecked {
    #[serde(rename = "startup_s", with = "seconds")]
    startup: Duration,
    overrun: f64,
}

impl TryFrom<Unchecked> for Cost {
    type Error = Error;

    fn try_from(cost: Unchecked) -> Result<Self, Error> {
        Self::new(cost.startup, cost.overrun)
    }
}

impl Cost {
    /// A fixed `startup` time for each contract, and an `overrun` such as 0.1 for 10%.
    ///
    /// # Errors
    /// If `startup` is over 365 days, or `overrun` is not between 0 and 1000.
    pub fn new(startup: Duration, overrun: f64) -> Result<Self, Error> {
        Ok(Self {
            startup: within("startup", startup, Duration::ZERO..=*DURATIONS.end())?,
            overrun: within("overrun", overrun, 0.0..=MAX_OVERRUN)?,
        })
    }

    /// The time that each contract takes on top of its budget, however short that is.
    pub fn startup(&self) -> Duration {
        self.startup
    }

    /// The share of its budget by which each contract runs over.
    pub fn overrun(&self) -> f64 {
        self.overrun
    }

    pub(super) fn of_startup(seconds: f64) -> Self {
        Self { startup: to_duration(seconds).min(*DURATIONS.end()), overrun: 0.0 }
    }

    /// The wall time that `budget` takes.
    pub(crate) fn of(&self, budget: f64) -> f64 {
        self.startup.as_secs_f64() + (1.0 + self.overrun) * budget
    }

    pub(super) fn is_noticeable_at(&self, budget: f64) -> bool {
        self.of(budget) - budget > (NOTICEABLE_SHARE * budget).max(NOTICEABLE)
    }

    /// The budget that takes `wall`; negative if start-up alone takes longer.
    pub(crate) fn budget_for(&self, wall: f64) -> f64 {
        (wall - self.startup.as_secs_f64()) / (1.0 + self.overrun)
    }
}

#[derive(Clone, Copy, Debug)]
struct Sample {
    budget: f64,
    /// Wall time beyond the budget.
    excess: f64,
}

/// Fits a [`Cost`] to the contracts so far.
///
/// There are only a handful, and noise only ever adds time. So wherever two samples disagree the
/// lower is believed, and one stalled contract changes nothing.
#[derive(Debug)]
pub(crate) struct Estimator {
    prior: Option<Cost>,
    samples: Vec<Sample>,
    cost: Cost,
}

impl Estimator {
    pub(super) fn new(prior: Option<Cost>) -> Self {
        Self { prior, samples: Vec::with_capacity(WINDOW), cost: prior.unwrap_or_default() }
    }

    pub(super) fn cost(&self) -> Cost {
        self.cost
    }

    /// Whether the estimate rests on more than one possibly unlucky contract.
    pub(super) fn is_confirmed(&self) -> bool {
        self.samples.len() + usize::from(self.prior.is_some()) >= 2
    }

    /// Whether the estimate rests on exactly one contract, which may have been a cold start.
    pub(super) fn is_one_sample(&self) -> bool {
        self.samples.len() == 1 && self.prior.is_none()
    }

    pub(super) fn observe(&mut self, budget: Duration, wall: Duration) {
        if self.samples.len() == WINDOW {
            // The shortest contract stays: it is the one that shows the start-up time.
            self.samples.remove(1);
        }
        let excess = wall.saturating_sub(budget).as_secs_f64();
        self.samples.push(Sample { budget: budget.as_secs_f64(), excess });
        let overrun = self.overrun().min(MAX_OVERRUN);
        let startup = to_duration(self.startup(overrun)).min(*DURATIONS.end());
        self.cost = Cost { startup, overrun };
    }

    /// Time to leave spare, so that a contract of about `wall` ends when it must.
    pub(super) fn margin(&self, wall: f64) -> f64 {
        let Some(latest) = self.samples.last() else { return 0.0 };
        let took = latest.budget + latest.excess;
        // The unexplained part of the latest contract may be an overrun that is not yet
        // believed, so assume that it scales.
        let unexplained = (took - self.cost.of(latest.budget)).max(0.0);
        wall * (unexplained / took).min(MAX_MARGIN)
    }

    fn overrun(&self) -> f64 {
        if let ([first, second], None) = (&self.samples[..], self.prior) {
            let slope = (second.excess - first.excess) / (second.budget - first.budget);
            let is_overrun = second.excess - first.excess > LEAST_RISE
                && (0.0..=LIKELY_OVERRUN).contains(&slope);
            return if is_overrun { slope } else { 0.0 };
        }
        let [earlier @ .., previous, latest] = &self.samples[..] else {
            return self.prior.map_or(0.0, |prior| prior.overrun);
        };
        let Some(lowest) = earlier.iter().min_by(|a, b| a.excess.total_cmp(&b.excess)) else {
            return self.prior.map_or(0.0, |prior| prior.overrun);
        };
        let slope_to = |sample: &Sample| {
            let span = sample.budget - lowest.budget;
            let trusted = span > LEAST_SPAN || sample.excess - lowest.excess > LEAST_RISE;
            (span > 0.0 && trusted).then(|| (sample.excess - lowest.excess) / span)
        };
        match (slope_to(previous), slope_to(latest)) {
            (Some(one), Some(other)) => one.min(other).max(0.0),
            _ => self.prior.map_or(0.0, |prior| prior.overrun),
        }
    }

    fn startup(&self, overrun: f64) -> f64 {
        let measured = self.samples.iter().map(|sample| sample.excess - overrun * sample.budget);
        let known = measured.chain(self.prior.map(|prior| prior.startup.as_secs_f64()));
        let mut room = [0.0; WINDOW + 1];
        let count = room.iter_mut().zip(known).map(|(slot, value)| *slot = value).count();
        let all = &mut room[..count];
        if !self.is_confirmed() {
            return all[0] - JITTER;
        }
        all.sort_unstable_by(f64::total_cmp);
        all[(all.len() - 1) / 2]
    }
}
