//! A batch's contracts up to a known time: the last of each problem is equally long, and each
//! earlier one is as short as the robustness allows.
//!
//! With n problems on m lanes, a problem's fair share of a time t is t·m/n. So robustness r holds
//! if each contract that ends at t follows one of at least t·m/(r·n) for the same problem. That
//! fixes every length once the last is chosen, working backwards, and the greatest last length
//! that fits is found by bisection.

use std::collections::BinaryHeap;

use super::cost::Cost;
use super::rule::MIN_GAIN;

/// Leaves an error of under 0.01% in the last length.
const BISECTIONS: usize = 14;
/// A turn is at most this share of its solver's next, so that there are few of them.
const MOST_OF_NEXT: f64 = 0.8;

/// Where one solver stands.
#[derive(Clone, Copy, Debug)]
pub(super) struct Standing {
    pub(super) pair: usize,
    pub(super) cost: Cost,
    /// The longest budget that it has had; zero if none.
    pub(super) longest: f64,
    /// The shortest that it takes.
    pub(super) shortest: f64,
}

impl Standing {
    /// A budget up to this is mostly start-up, and worth it only for a first result.
    fn pointless(&self) -> f64 {
        self.shortest.max(self.cost.startup().as_secs_f64())
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    pub(super) pair: usize,
    pub(super) budget: f64,
    pub(super) cost: Cost,
    pub(super) end: f64,
    is_first: bool,
}

impl Turn {
    fn start(&self) -> f64 {
        self.end - self.cost.of(self.budget)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct EqualFinish<'a> {
    pub(super) standings: &'a [Standing],
    /// When each lane is next free.
    pub(super) free: &'a [f64],
    pub(super) now: f64,
    pub(super) target: f64,
    /// r·n/m: a contract may end this many times as late as the one before it was long.
    pub(super) reach: f64,
    pub(super) first: f64,
    /// A contract that has been run serves if it is within this factor of what is needed.
    pub(super) slack: f64,
}

impl EqualFinish<'_> {
    /// The last budget, and the turns in the order that they start. `None` if nothing fits.
    pub(super) fn solve(&self) -> Option<(f64, Vec<Turn>)> {
        let time: f64 = self.free.iter().map(|free| (self.target - free).max(0.0)).sum();
        let had: f64 = self.standings.iter().map(|standing| standing.longest).sum();
        let most = (time + MIN_GAIN * had) / self.standings.len() as f64;
        let (mut low, mut high, mut found) = (0.0, most.min(self.target - self.now), None);
        for _ in 0..BISECTIONS {
            let middle = (low + high) / 2.0;
            match self.backwards_from(middle) {
                Some(turns) => (low, found) = (middle, Some(turns)),
                None => high = middle,
            }
        }
        let mut turns = found.filter(|turns| !turns.is_empty())?;
        turns.reverse();
        turns.sort_by(|a, b| b.is_first.cmp(&a.is_first).then(a.start().total_cmp(&b.start())));
        Some((low, turns))
    }

    fn backwards_from(&self, last: f64) -> Option<Vec<Turn>> {
        // Each lane is booked from a time on. The bits of positive floats sort as they do.
        let mut lanes: BinaryHeap<(u64, usize)> =
            (0..self.free.len()).map(|lane| (self.target.to_bits(), lane)).collect();
        let gains = |standing: &&Standing| last > MIN_GAIN * standing.longest;
        let mut round: Vec<_> = (self.standings.iter().rev().filter(gains))
            .map(|standing| (standing, last.max(standing.shortest), self.target))
            .collect();
        // First turns are run before all others, so the bound needs them booked there. With
        // start-up they may not fit there, and the bound is lost that early in any case.
        let is_exact = self.standings.iter().all(|standing| standing.cost.startup().is_zero());
        let (mut turns, mut firsts) = (Vec::new(), Vec::new());
        while !round.is_empty() {
            let (mut earlier, mut too_full) = (Vec::new(), Vec::new());
            for (standing, budget, latest_end) in round {
                if is_exact && self.is_first(standing, budget) {
                    firsts.push((standing, budget, latest_end));
                    continue;
                }
                let turn = self.book(&mut lanes, &mut too_full, standing, budget, latest_end)?;
                // Where lanes are to spare, it would otherwise end no sooner than this one. It
                // must also start first, since no budget may be shorter than an earlier one.
                let halfway = (self.now + turn.end) / 2.0;
                let latest_end = |before| halfway.min(turn.start() + turn.cost.of(before) / 2.0);
                let before = self.budget_before(standing, budget, turn.end);
                earlier.extend(before.map(|before| (standing, before, latest_end(before))));
                turns.push(turn);
            }
            lanes.extend(too_full);
            round = earlier;
        }
        let latest_start = turns.iter().map(Turn::start).fold(self.target, f64::min);
        firsts.sort_by(|(_, a, _), (_, b, _)| b.total_cmp(a));
        let mut too_full = Vec::new();
        for (standing, budget, latest_end) in firsts {
            let latest_end = latest_end.min(latest_start + standing.cost.of(budget));
            turns.push(self.book(&mut lanes, &mut too_full, standing, budget, latest_end)?);
        }
        Some(turns)
    }

    /// Books the latest place for a turn. Lanes with no room for it move to `too_full`.
    fn book(
        &self,
        lanes: &mut BinaryHeap<(u64, usize)>,
        too_full: &mut Vec<(u64, usize)>,
        standing: &Standing,
        budget: f64,
        latest_end: f64,
    ) -> Option<Turn> {
        let (Standing { pair, cost, .. }, is_first) = (*standing, self.is_first(standing, budget));
        loop {
            let (booked, lane) = lanes.pop()?;
            let end = f64::from_bits(booked).min(latest_end);
            let turn = Turn { pair, budget, cost, end, is_first };
            if turn.start() >= self.free[lane] {
                lanes.push((turn.start().to_bits(), lane));
                return Some(turn);
            }
            too_full.push((booked, lane));
        }
    }

    /// Whether a turn is short enough to give a solver its first result.
    fn is_first(&self, standing: &Standing, budget: f64) -> bool {
        standing.longest == 0.0 && budget <= standing.pointless().max(self.first)
    }

    /// The contract that must go before one of `budget` that ends at `end`, if one must.
    fn budget_before(&self, standing: &Standing, budget: f64, end: f64) -> Option<f64> {
        let Standing { cost, longest, shortest, .. } = *standing;
        // After a delay, or before a first result, the bound may be out of reach. The contract
        // before then takes at most half as long as this one.
        let most = if self.slack == 1.0 && longest > 0.0 { MOST_OF_NEXT } else { 0.5 };
        let wall = (end / self.reach).min(most * cost.of(budget));
        let needed = cost.budget_for(wall);
        if longest > 0.0 {
            return (needed > standing.pointless().max(self.slack * longest)).then_some(needed);
        }
        (!self.is_first(standing, budget)).then(|| needed.max(wall.min(self.first)).max(shortest))
    }
}
