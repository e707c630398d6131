//! The turns of n solvers that restart, on m lanes.
//!
//! With no prediction, turn i goes to solver i mod n and has the budget bⁱ, where
//! b = ((m + n)/n)^(1/m). The ratio is then at most ρ = b^(m+n), which is optimal (Bernstein,
//! Finkelstein and Zilberstein, 2003; López-Ortiz, Angelopoulos and Hamel, 2014).
//!
//! Up to a known time T, [`EqualFinish`] keeps the robustness r by construction, and leaves every
//! solver with work L, so that the ratio at T is c = T·m/(n·L). Then turn k = 0, 1, … has L·bᵏ⁺¹.
//! Summing its lane's turns, it ends by T + (n/m)·L·(bᵏ⁺¹⁺ᵐ − b), and until then the least work
//! is at least L·max(1, bᵏ⁺¹⁻ⁿ). So the ratio never passes ρ + c − b. With four or more solvers a
//! lane, ρ ≤ 3.06 and c < 1.4, which is under 4. With fewer, if it is over r, the first schedule is
//! used instead, scaled so that a turn ends at T.

use std::collections::VecDeque;

use super::built::Schedule;
use super::cost::Cost;
use super::equal_finish::{EqualFinish, Standing, Turn};
use super::limits::Limits;
use super::planner::Planner;
use super::rules::Geometric;

/// From this many solvers a lane, the bound above holds for every robustness.
const SURELY_ROBUST: usize = 4;
/// A plan is redone once turns have strayed from it by this share of the time that is left...
const MAX_DRIFT: f64 = 0.01;
/// ...but at most this many times a round, so that planning stays in proportion to the turns.
const PLANS_PER_ROUND: usize = 4;
/// The share of a turn that may be given up to end it on time. In a plan that is redone, a turn
/// that was shortened by as much still serves.
const MAX_SHORTENING: f64 = 0.1;

pub(crate) struct Rotation {
    lanes: usize,
    first: f64,
    reach: f64,
    robustness: f64,
    /// Solvers in the order of their turns. An entry counts only if it bears its solver's stamp.
    queue: VecDeque<(usize, u64)>,
    stamps: Vec<Option<u64>>,
    last_stamp: u64,
    /// How many solvers have a stamp.
    members: usize,
    /// How many solvers the time is divided among.
    sharers: usize,
    growing: Growing,
    /// The times at which every solver should have ended a turn, in order.
    targets: VecDeque<f64>,
    plan: Option<Planned>,
    /// When each lane is expected to be free.
    free: Vec<f64>,
    /// Whether anything has not gone to plan.
    is_disturbed: bool,
}

/// The sequence `seed · bⁱ`, held to the clock.
#[derive(Clone, Copy, Debug)]
struct Growing {
    seed: f64,
    latest: Option<f64>,
    /// One solver's share of the time since the sequence began, as of `updated`.
    fair: f64,
    updated: f64,
}

struct Planned {
    turns: VecDeque<Turn>,
    /// How many turns must be given out before it may be redone.
    turns_to_keep: usize,
    drift: f64,
}

impl Growing {
    fn starting_at(now: f64, seed: f64) -> Self {
        Self { seed, latest: None, fair: 0.0, updated: now }
    }
}

impl Rotation {
    pub(crate) fn new(schedule: &Schedule, limits: Limits, pairs: usize) -> Self {
        let (settings, horizon) = (schedule.settings(), limits.horizon(false));
        let (lanes, first, asked) = (settings.lanes, settings.first(), settings.robustness().ratio);
        let prediction = schedule.design().prediction.and_then(|time| time.within(horizon));
        let share = lanes as f64 / pairs as f64;
        let mut rotation = Self {
            lanes,
            first,
            reach: asked / share,
            robustness: asked,
            queue: (0..pairs).map(|pair| (pair, 0)).collect(),
            stamps: vec![Some(0); pairs],
            last_stamp: 0,
            members: pairs,
            sharers: pairs,
            growing: Growing::starting_at(horizon.start, first),
            targets: prediction.map(|time| time.target).into_iter().chain(horizon.cutoff).collect(),
            plan: None,
            free: vec![horizon.start; lanes],
            is_disturbed: horizon.start > 0.0,
        };
        let base = rotation.base();
        let optimum = base.powi((lanes + pairs) as i32);
        if let Some(&target) = rotation.targets.front() {
            let target = target - horizon.start;
            // Twice `c` must be within the robustness too: see `budget_before`.
            let most = (asked - optimum + base).min(asked / 2.0);
            if pairs >= SURELY_ROBUST * lanes || rotation.ratio_at(target) <= most {
                return rotation;
            }
            rotation.targets.clear();
            rotation.growing.seed = Geometric::first_to_end_at(target, first, base, lanes);
        }
        // With more lanes than solvers, a fair share is the whole time and no more.
        rotation.robustness = optimum / share.max(1.0);
        rotation
    }

    /// The ratio `c` of a plan for `target`, if every turn takes exactly its budget.
    fn ratio_at(&self, target: f64) -> f64 {
        let standing = |pair| Standing { pair, cost: Cost::default(), longest: 0.0, shortest: 0.0 };
        let standings: Vec<_> = (0..self.sharers).map(standing).collect();
        let (reach, first, free) = (self.reach, self.first, &vec![0.0; self.lanes]);
        let problem =
            EqualFinish { standings: &standings, free, now: 0.0, target, reach, first, slack: 1.0 };
        problem.solve().map_or(f64::INFINITY, |(last, _)| target * self.share() / last)
    }

    /// The worst ratio, for solvers that take exactly their budgets.
    pub(crate) fn robustness(&self) -> f64 {
        self.robustness
    }

    /// Takes up the places that solvers had reached before a checkpoint.
    pub(crate) fn carry_on(&mut self, planners: &[Planner]) {
        self.grow_on(self.growing.updated, planners);
    }

    /// The solver whose turn it is, among those that `can_start`, and its budget.
    pub(crate) fn next(
        &mut self,
        now: f64,
        planners: &[Planner],
        can_start: impl Fn(usize) -> bool,
    ) -> Option<(usize, f64)> {
        while self.queue.front().is_some_and(|&(pair, stamp)| self.stamps[pair] != Some(stamp)) {
            self.queue.pop_front();
        }
        self.queue.front()?;
        // While most solvers are in an outage, a plan would give all the time to the few others.
        let is_outage = 2 * self.members < self.sharers;
        while let Some(&target) = self.targets.front().filter(|_| !is_outage) {
            if let Some(turn) = self.next_planned(now, target, planners, &can_start) {
                return Some(turn);
            }
            self.targets.pop_front();
            self.plan = None;
            self.grow_on(now, planners);
        }
        let is_due =
            |&(pair, stamp): &(usize, u64)| self.stamps[pair] == Some(stamp) && can_start(pair);
        let entry = self.queue.remove(self.queue.iter().position(is_due)?)?;
        self.queue.push_back(entry);
        self.update(now);
        let Growing { seed, latest, fair, .. } = self.growing;
        // On schedule, a turn is a solver's share of the time so far, plus a first turn. Holding
        // it to that keeps overhead, stalls and early returns from adding up. Half a step of play
        // lets lanes whose turns have come to end together spread out again.
        let play = if self.lanes > 1 { self.base().sqrt() } else { 1.0 };
        let (least, most) = (fair / play, play * fair + seed * (1.0 + self.share()));
        let budget = latest.map_or(seed, |latest| latest * self.base()).clamp(least, most);
        Some((entry.0, *self.growing.latest.insert(budget)))
    }

    /// Starts the growing sequence from what most solvers have had, with those that had least.
    fn grow_on(&mut self, now: f64, planners: &[Planner]) {
        let had = |pair: usize| planners[pair].to_beat().max(planners[pair].work());
        self.queue.retain(|&(pair, stamp)| self.stamps[pair] == Some(stamp));
        self.queue.make_contiguous().sort_by_key(|&(pair, _)| had(pair));
        let median =
            self.queue.get(self.queue.len() / 2).map_or(0.0, |&(pair, _)| had(pair).as_secs_f64());
        self.growing =
            Growing::starting_at(now, if median > 0.0 { median * self.base() } else { self.first });
    }

    fn next_planned(
        &mut self,
        now: f64,
        target: f64,
        planners: &[Planner],
        can_start: impl Fn(usize) -> bool,
    ) -> Option<(usize, f64)> {
        loop {
            let allowed = MAX_DRIFT * self.lanes as f64 * (target - now);
            if self.plan.as_ref().is_none_or(|plan| plan.turns_to_keep == 0 && plan.drift > allowed)
            {
                self.is_disturbed |= self.plan.is_some();
                self.plan = Some(self.make_plan(now, target, planners)?);
            }
            let plan = self.plan.as_mut()?;
            let turn = plan.turns.pop_front()?;
            plan.turns_to_keep = plan.turns_to_keep.saturating_sub(1);
            if self.stamps[turn.pair].is_some() && can_start(turn.pair) {
                let on_time = turn.cost.budget_for(turn.end - now);
                let budget = on_time.clamp((1.0 - MAX_SHORTENING) * turn.budget, turn.budget);
                self.growing.latest = Some(budget);
                return Some((turn.pair, budget));
            }
        }
    }

    fn make_plan(&self, now: f64, target: f64, planners: &[Planner]) -> Option<Planned> {
        // A solver that has not run yet is taken to cost what the median one does.
        let mut costs: Vec<_> =
            planners.iter().filter(|p| p.is_measured()).map(Planner::cost).collect();
        costs.sort_unstable_by_key(Cost::startup);
        let usual = costs.get(costs.len().saturating_sub(1) / 2).copied().unwrap_or_default();
        let standings: Vec<_> = (planners.iter().enumerate())
            .filter(|&(pair, _)| self.stamps[pair].is_some())
            .map(|(pair, planner)| Standing {
                pair,
                cost: if planner.is_measured() { planner.cost() } else { usual },
                longest: planner.to_beat().max(planner.work()).as_secs_f64(),
                shortest: planner.limits.min_budget.as_secs_f64(),
            })
            .collect();
        let free: Vec<_> = self.free.iter().map(|free| free.max(now)).collect();
        let slack = if self.is_disturbed { 1.0 / (1.0 - MAX_SHORTENING) } else { 1.0 };
        let (reach, first) = (self.reach, self.first);
        let problem =
            EqualFinish { standings: &standings, free: &free, now, target, reach, first, slack };
        let (_, turns) = problem.solve()?;
        let turns_to_keep = (turns.len().min(standings.len()) / PLANS_PER_ROUND).max(1);
        Some(Planned { turns: turns.into(), turns_to_keep, drift: 0.0 })
    }

    /// The budget for a try outside the order of turns.
    pub(crate) fn usual_budget(&mut self, now: f64) -> f64 {
        self.update(now);
        self.growing.latest.unwrap_or(self.growing.seed).max(self.growing.fair)
    }

    /// A contract has started on `lane`, and should end at `end`.
    pub(crate) fn started(&mut self, lane: usize, end: f64) {
        self.free[lane] = end;
    }

    pub(crate) fn ended(&mut self, lane: usize, now: f64) {
        let expected = std::mem::replace(&mut self.free[lane], now);
        self.add_drift((now - expected).abs());
    }

    /// Gives `pair` no more turns, unless it joins again.
    pub(crate) fn leave(&mut self, pair: usize) {
        if self.stamps[pair].take().is_some() {
            self.members -= 1;
            self.add_drift(f64::INFINITY);
        }
    }

    pub(crate) fn join(&mut self, pair: usize) {
        if self.stamps[pair].is_none() {
            self.members += 1;
            self.last_stamp += 1;
            self.stamps[pair] = Some(self.last_stamp);
            self.queue.push_back((pair, self.last_stamp));
            self.add_drift(f64::INFINITY);
        }
    }

    pub(crate) fn share_among(&mut self, sharers: usize, now: f64) {
        self.update(now);
        self.sharers = sharers.max(1);
    }

    fn add_drift(&mut self, drift: f64) {
        self.plan.iter_mut().for_each(|plan| plan.drift += drift);
    }

    fn update(&mut self, now: f64) {
        self.growing.fair += (now - self.growing.updated).max(0.0) * self.share();
        self.growing.updated = now;
    }

    fn share(&self) -> f64 {
        self.lanes as f64 / self.sharers as f64
    }

    fn base(&self) -> f64 {
        (1.0 + self.share()).powf(1.0 / self.lanes as f64)
    }
}
