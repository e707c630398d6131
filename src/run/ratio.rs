//! The acceleration ratio, for reports and plans alike.

use std::time::Duration;

use crate::schedule::Limits;

/// A run that is aimed at a deadline ends a few percent before it. One that ends before this
/// share of it has given up, and its ratio counts the time that it could have used.
const ON_TIME: f64 = 0.9;

/// The ratio at `time` of a problem that has `work`, and `share` of the lanes' time.
pub(super) fn ratio(time: Duration, share: f64, work: Option<Duration>) -> Option<f64> {
    // A problem gets more than its share once others have ended.
    Some((share * time.div_duration_f64(work.filter(|work| !work.is_zero())?)).max(1.0))
}

/// One problem's share of the time: at most all of it, however many lanes there are.
pub(super) fn fair_share(lanes: usize, problems: usize) -> f64 {
    (lanes as f64 / problems as f64).min(1.0)
}

/// The time that counts for a run which ended at `end` because of its deadline.
pub(super) fn time_to_deadline(end: Duration, limits: &Limits) -> Duration {
    match limits.deadline {
        Some(deadline) if end < limits.start + deadline.mul_f64(ON_TIME) => limits.start + deadline,
        _ => end,
    }
}
