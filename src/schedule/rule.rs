//! The one trait for "the next budget".

use super::cost::Estimator;

/// A contract that is not this many times the last is not worth its time.
pub(super) const MIN_GAIN: f64 = 1.05;

/// Chooses the budgets of one solver on one problem, in one run.
///
/// A rule only asks for a budget. The [`Planner`](super::Planner) rounds it, cuts it to the limits
/// and makes sure that budgets grow.
pub(crate) trait Rule: Send {
    fn next_budget(&mut self, situation: &Situation<'_>) -> Wanted;

    /// The latest contract on `lane` did no work, so its budget is still to be run.
    fn take_back(&mut self, lane: usize);

    /// A contract of `budget` has been run that this rule did not choose.
    fn continue_from(&mut self, _budget: f64) {}

    /// The bound that it keeps, if that is not the one that its schedule states.
    fn robustness(&self) -> Option<f64> {
        None
    }
}

/// What a rule wants a lane to do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Wanted {
    /// The next of the budgets that grow.
    Budget(f64),
    /// One long contract beside those, which they need not beat.
    OutOfSequence(f64),
    /// One contract of the greatest budget, whose time counts as work as it goes.
    Whole,
    /// Nothing until this time.
    NotBefore(f64),
    /// Nothing ever again.
    Nothing,
}

/// What a rule may know when a lane is free.
#[derive(Clone, Copy)]
pub(crate) struct Situation<'a> {
    pub(super) lane: usize,
    pub(super) now: f64,
    /// The part of `now` that was this solver's, and not spent waiting for others.
    pub(super) own_time: f64,
    /// The share of the coming time that will be this solver's.
    pub(super) share: f64,
    /// The shortest budget that the solver takes.
    pub(super) shortest: f64,
    /// The shortest budget that would beat all those before.
    pub(super) least: f64,
    pub(super) work: f64,
    /// The latest contract that did work, or spent its time trying.
    pub(super) last: Option<Finished>,
    /// After a quick failure, the budget that suits the time that has gone by.
    pub(super) retry: Option<f64>,
    pub(super) replan: bool,
    pub(super) counts_steps: bool,
    pub(super) estimator: &'a Estimator,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Finished {
    pub(super) budget: f64,
    pub(super) wall: f64,
    pub(super) succeeded: bool,
}

/// What is known of a run as it starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Horizon {
    /// Zero, unless the run carries on from a checkpoint. A prediction counts from here.
    pub(super) start: f64,
    /// With a deadline, the time by which contracts must end.
    pub(super) cutoff: Option<f64>,
    pub(super) is_cost_known: bool,
}
