//! Which pair a free lane works on.

mod choice;
mod least_time;
mod own_lanes;
mod turns;

pub(crate) use self::choice::Thread;
pub(super) use self::choice::{Choice, Sharing};
use self::own_lanes::OwnLanes;
use self::turns::Turns;
use super::setup::Setup;
use crate::schedule::{Kind, Planner};

/// The way that suits this run, and a planner for each of its pairs.
pub(super) fn divide(setup: &Setup) -> (Box<dyn Sharing>, Vec<Planner>) {
    let Setup { schedule, limits, pairs, .. } = setup;
    let is_once = schedule.is(Kind::Once);
    // With nothing to aim at, solvers that restart do best in one sequence over all the lanes.
    let gains_by_own_lanes = is_once
        || schedule.is(Kind::Predicted)
        || limits.deadline.is_some()
        || pairs.iter().any(|pair| pair.traits.is_resumable);
    let has_own_lanes = pairs.len() == 1 || (pairs.len() <= schedule.lanes() && gains_by_own_lanes);
    let each = if is_once && !has_own_lanes { schedule.baseline() } else { schedule.clone() };
    let mut planners: Vec<_> =
        pairs.iter().map(|pair| Planner::new(&each, *limits, pair.traits)).collect();
    if has_own_lanes {
        (Box::new(OwnLanes::new(schedule, &mut planners)), planners)
    } else {
        (Box::new(Turns::new(schedule, *limits, &planners)), planners)
    }
}
