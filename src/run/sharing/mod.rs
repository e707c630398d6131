//! Which pair a free lane works on.

mod choice;
mod least_time;
mod own_lanes;
mod turns;

use std::cell::LazyCell;

pub(crate) use self::choice::Thread;
pub(super) use self::choice::{Choice, Sharing};
use self::own_lanes::OwnLanes;
use self::turns::Turns;
use super::setup::Setup;
use crate::schedule::{Kind, Planner};

/// The way that suits this run, and a planner for each of its pairs.
pub(super) fn divide(setup: &Setup) -> (Box<dyn Sharing>, Vec<Planner>) {
    let Setup { schedule, limits, pairs, .. } = setup;
    let is_once = |pair| setup.schedule_of(pair).0.is(Kind::Once);
    // With nothing to aim at, solvers that restart do best in one sequence over all the lanes.
    let gains_by_own_lanes = schedule.is(Kind::Predicted)
        || limits.deadline.is_some()
        || pairs.iter().any(|pair| is_once(pair) || pair.traits.is_resumable);
    let has_own_lanes = pairs.len() == 1 || (pairs.len() <= schedule.lanes() && gains_by_own_lanes);
    let baseline = LazyCell::new(|| schedule.baseline());
    let planner = |pair| {
        let (own, limits) = setup.schedule_of(pair);
        let mut planner = Planner::new(
            if is_once(pair) && !has_own_lanes { &baseline } else { own },
            limits,
            pair.traits,
        );
        planner.first_turn =
            own.settings().first.filter(|&first| Some(first) != schedule.settings().first);
        planner
    };
    let mut planners: Vec<_> = pairs.iter().map(planner).collect();
    if has_own_lanes {
        (Box::new(OwnLanes::new(schedule.lanes(), &mut planners)), planners)
    } else {
        (Box::new(Turns::new(schedule, *limits, &planners)), planners)
    }
}
