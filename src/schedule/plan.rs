//! A run on a virtual clock.

use std::time::Duration;

use serde::Serialize;

use super::{Limits, NoMore, Planner, Schedule};
use crate::error::{self, Error};
use crate::format::Format;
use crate::seconds::{self, to_duration};

/// What a schedule does when nothing goes wrong. Serialises as `anywhen plan --json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct Plan {
    format: Format,
    /// See [`Schedule::robustness`].
    pub robustness: f64,
    /// See [`Schedule::consistency`].
    pub consistency: Option<f64>,
    /// The contracts, in the order that they start.
    pub contracts: Vec<PlannedContract>,
    /// When and why the run ends by itself, if it does within the plan.
    #[serde(skip)]
    pub(crate) end: Option<(Duration, NoMore)>,
}

/// One contract of a [`Plan`]. Times are measured from the start of the run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlannedContract {
    /// The lane that runs it, from 0.
    pub lane: usize,
    /// The time that the solver is given.
    #[serde(rename = "budget_s", with = "seconds")]
    pub budget: Duration,
    /// When it starts.
    #[serde(rename = "start_s", with = "seconds")]
    pub start: Duration,
    /// When it ends.
    #[serde(rename = "end_s", with = "seconds")]
    pub end: Duration,
}

impl Plan {
    pub(crate) fn new(schedule: &Schedule, limits: Limits, until: Duration) -> Result<Self, Error> {
        let until = error::duration("until", until)?;
        let cost = schedule.0.cost.unwrap_or_default();
        Ok(Self::simulate(schedule, limits, until, |budget| {
            let overrun = to_duration(cost.overrun() * budget.as_secs_f64());
            budget.saturating_add(overrun).saturating_add(cost.startup())
        }))
    }

    /// Runs the schedule against a solver whose contracts take `wall_time`.
    pub(super) fn simulate(
        schedule: &Schedule,
        limits: Limits,
        until: Duration,
        mut wall_time: impl FnMut(Duration) -> Duration,
    ) -> Self {
        let mut planner = Planner::new(schedule, limits);
        let mut contracts = Vec::new();
        // For each lane still at work: when it is next free, and what it is running.
        let mut lanes: Vec<(Duration, usize, Option<PlannedContract>)> =
            (0..Planner::lanes(schedule)).map(|lane| (Duration::ZERO, lane, None)).collect();
        let mut end = None;
        while let Some(next) = (0..lanes.len()).min_by_key(|&at| (lanes[at].0, lanes[at].1)) {
            let (now, lane, running) = lanes.swap_remove(next);
            if now >= until {
                break;
            }
            if let Some(contract) = running {
                planner.finished(contract.budget, contract.start, now, true);
            }
            match planner.next(lane, now) {
                Ok(budget) => {
                    let end = now.saturating_add(wall_time(budget));
                    let contract = PlannedContract { lane, budget, start: now, end };
                    contracts.push(contract);
                    lanes.push((end, lane, Some(contract)));
                }
                Err(reason) if lanes.is_empty() || planner.is_exhausted() => {
                    end = Some((now, reason));
                    break;
                }
                Err(_) => {}
            }
        }
        let (robustness, consistency) = (schedule.robustness(), schedule.consistency());
        Self { format: Format, robustness, consistency, contracts, end }
    }

    /// The acceleration ratio of an interruption at `time`, which should not lie beyond the time
    /// that the plan was made until. `None` where a [`Report`](crate::Report) would have none.
    pub fn ratio_at(&self, time: Duration) -> Option<f64> {
        let time = match self.end {
            Some((end, NoMore::Budget)) if end < time => return None,
            Some((end, _)) => end.min(time),
            None => time,
        };
        // Budgets are rounded to nanoseconds, which must not make an aimed contract late.
        let by = time.saturating_add(Duration::from_nanos(32).min(time / 1_000_000));
        let finished = self.contracts.iter().filter(|contract| contract.end <= by);
        Some(time.div_duration_f64(finished.map(|contract| contract.budget).max()?))
    }
}
