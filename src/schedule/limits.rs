//! What bounds budgets, apart from the schedule.

use std::time::Duration;

use super::rule::Horizon;

/// Contracts are aimed this share of the deadline short of it, for a solver's small overruns...
const DEADLINE_MARGIN: f64 = 0.03;
/// ...and this many seconds more, which is how late a timer can be...
const TIMER_MARGIN: f64 = 0.001;
/// ...but never more than this share, so that a deadline of a millisecond still gets a contract.
const MAX_DEADLINE_MARGIN: f64 = 0.25;
/// However slow a check is, the solver keeps the rest of the time to the deadline.
const MAX_CHECK_SHARE: f64 = 0.5;
/// Outlasts a licence server's hiccup or a service's restart, yet soon reports a wrong flag.
const DEFAULT_RETRY_FOR: Duration = Duration::from_secs(5);
/// However long a grace period is, the solver still gets as long to work as to answer.
const DEFAULT_GRACE_SHARE: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) min_budget: Duration,
    pub(crate) max_budget: Duration,
    pub(crate) retry_for: Duration,
    /// The run's clock at its start: zero, unless it carries on from a checkpoint.
    pub(crate) start: Duration,
    /// From the start.
    pub(crate) deadline: Option<Duration>,
    /// From the start. No grace period lasts beyond it, and it is never before `deadline`.
    pub(crate) answer_by: Option<Duration>,
    /// Contracts end this much sooner, so that their results can be checked before the deadline.
    pub(crate) check_time: Duration,
}

/// What a solver says of itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SolverTraits {
    /// It accepts only whole multiples of this.
    pub(crate) unit: Duration,
    /// Each contract adds to the last.
    pub(crate) is_resumable: bool,
    /// It counts steps, and its first contract gets this many.
    pub(crate) first_steps: Option<u64>,
}

/// How long to wait, after the stop, for a solver's running contracts to answer.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Grace {
    pub(crate) period: Duration,
    /// The most of the time to answer by that is set aside for it. `None` for the default.
    pub(crate) share: Option<f64>,
}

impl Limits {
    pub(crate) const NONE: Self = Self {
        min_budget: Duration::ZERO,
        max_budget: Duration::MAX,
        retry_for: DEFAULT_RETRY_FOR,
        start: Duration::ZERO,
        deadline: None,
        answer_by: None,
        check_time: Duration::ZERO,
    };

    /// Brings the deadline forward, so that each solver has its time to answer before `answer_by`.
    pub(crate) fn answering_by(
        self,
        answer_by: Duration,
        graces: impl IntoIterator<Item = Grace>,
    ) -> Self {
        let set_aside = |Grace { period, share }| {
            period.min(answer_by.mul_f64(share.unwrap_or(DEFAULT_GRACE_SHARE)))
        };
        let stop =
            answer_by.saturating_sub(graces.into_iter().map(set_aside).max().unwrap_or_default());
        let deadline = Some(self.deadline.map_or(stop, |deadline| deadline.min(stop)));
        Self { deadline, answer_by: Some(answer_by), ..self }
    }

    /// The time by which contracts must end.
    pub(super) fn cutoff(&self) -> Option<f64> {
        let deadline = self.deadline?.as_secs_f64();
        let margin =
            (TIMER_MARGIN + DEADLINE_MARGIN * deadline).min(MAX_DEADLINE_MARGIN * deadline);
        let check_time = self.check_time.as_secs_f64().min(MAX_CHECK_SHARE * deadline);
        Some(self.start.as_secs_f64() + (deadline - margin - check_time))
    }

    pub(super) fn horizon(&self, is_cost_known: bool) -> Horizon {
        let start = self.start.as_secs_f64();
        Horizon { start, cutoff: self.cutoff().filter(|&cutoff| cutoff > start), is_cost_known }
    }

    /// The deadline is real time, so it comes nearer while the run's clock is paused.
    pub(crate) fn lose(&mut self, paused: Duration) {
        self.deadline = self.deadline.map(|deadline| deadline.saturating_sub(paused));
        self.answer_by = self.answer_by.map(|due| due.saturating_sub(paused));
    }
}

impl SolverTraits {
    pub(crate) const PLAIN: Self =
        Self { unit: Duration::from_nanos(1), is_resumable: false, first_steps: None };

    pub(super) fn round_down(&self, budget: Duration) -> Duration {
        // A thousandth of a unit is added, so that 39.999999 ms becomes 40 and not 39.
        let nudged = budget.saturating_add(self.unit / 1000);
        nudged - Duration::from_nanos((nudged.as_nanos() % self.unit.as_nanos()) as u64)
    }

    /// At least one unit.
    pub(super) fn round_up(&self, budget: Duration) -> Duration {
        let down = self.round_down(budget);
        if down >= budget { down.max(self.unit) } else { down + self.unit }
    }
}
