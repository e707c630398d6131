//! Solvers that return before their budget is spent.
//!
//! One that is merely faster than its budget takes longer when it is given more, and needs no
//! special care. One whose time has stopped growing has converged or has a limit of its own, and
//! would be rerun some twenty times on the way to the greatest budget.

use super::cost::JITTER;

/// A contract that takes under this share of its budget has returned early.
const EARLY: f64 = 0.75;
/// Times are compared only between budgets that differ by this factor.
const LEAST_BUDGET_GROWTH: f64 = 1.5;
/// The time is flat if it grew by no more than this factor...
const FLAT_GROWTH: f64 = 1.25;
/// ...and this many seconds, which is noise on any machine.
const FLAT_NOISE: f64 = 0.0005;
/// After this many flat contracts in a row, budgets leap.
const FLAT_CONTRACTS: u32 = 2;
/// The greatest budget is then reached in this many equal leaps. Several, so that a solver which
/// does more only from some budget on is not given days at once.
const LEAPS: u32 = 7;

#[derive(Debug, Default)]
pub(super) struct EarlyReturns {
    /// The budget and wall time of the latest contract, if it returned early.
    latest: Option<(f64, f64)>,
    /// The same of the contract that the next is compared with.
    reference: Option<(f64, f64)>,
    flat: u32,
}

impl EarlyReturns {
    pub(super) fn observe(&mut self, budget: f64, wall: f64) {
        self.latest = (wall < EARLY * budget).then_some((budget, wall));
        let (earlier_budget, level) = self.reference.unwrap_or((0.0, f64::NEG_INFINITY));
        if self.latest.is_some() && budget < LEAST_BUDGET_GROWTH * earlier_budget {
            return;
        }
        // Between leaps a solver that is only fast would take many times as long.
        let is_leaping = self.flat >= FLAT_CONTRACTS;
        let most = if is_leaping { 2.0 * level + JITTER } else { FLAT_GROWTH * level + FLAT_NOISE };
        let is_flat = self.latest.is_some() && wall <= most;
        self.flat = if is_flat { self.flat + 1 } else { 0 };
        self.reference = Some((budget, if is_flat { level.max(wall) } else { wall }));
    }

    pub(super) fn was_early(&self) -> bool {
        self.latest.is_some()
    }

    /// The budget after `longest`, if the solver's time has stopped growing.
    pub(super) fn leap(&self, longest: f64, greatest: f64) -> Option<f64> {
        let left = LEAPS.saturating_sub(self.flat.checked_sub(FLAT_CONTRACTS)?);
        Some(if left <= 1 {
            greatest
        } else {
            longest * (greatest / longest).powf(1.0 / f64::from(left))
        })
    }

    /// The budget in which the solver would spend `wanted`, but at most twice its last.
    pub(super) fn budget_to_spend(&self, wanted: f64) -> f64 {
        self.latest
            .map_or(wanted, |(budget, wall)| (wanted * budget / wall).min(2.0 * budget).max(wanted))
    }
}
