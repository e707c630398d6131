//! Budgets that grow by a base, dealt to whichever lane is free.

use crate::schedule::rule::{Rule, Situation, Wanted};

#[derive(Debug)]
pub(in crate::schedule) struct Geometric {
    first: f64,
    base: f64,
    lanes: usize,
    last: Option<f64>,
    given: u32,
}

impl Geometric {
    pub(in crate::schedule) fn new(first: f64, base: f64, lanes: usize) -> Self {
        Self { first, base, lanes, last: None, given: 0 }
    }

    /// Scaled down so that a contract ends exactly at `target` on one of the lanes.
    pub(in crate::schedule) fn ending_at(target: f64, first: f64, base: f64, lanes: usize) -> Self {
        Self::new(Self::first_to_end_at(target, first, base, lanes), base, lanes)
    }

    /// The greatest first budget, up to `first`, from which a contract ends exactly at `target`.
    pub(in crate::schedule) fn first_to_end_at(
        target: f64,
        first: f64,
        base: f64,
        lanes: usize,
    ) -> f64 {
        let mut ends = vec![0.0; lanes];
        let (mut lane, mut budget) = (0, first);
        while ends[lane] + budget < target {
            ends[lane] += budget;
            (lane, budget) = ((lane + 1) % lanes, budget * base);
        }
        first * target / (ends[lane] + budget)
    }

    fn after(&self, last: f64, situation: &Situation<'_>) -> f64 {
        let nominal = self.base * last;
        if !situation.replan {
            return nominal;
        }
        // Doubling from 10 ms has run for 10 ms less than its next budget, so it has that much to
        // spare. Once start-ups have used it up, it is the wall time that must grow by the base.
        let cost = situation.estimator.cost();
        let startups = cost.startup().as_secs_f64() * f64::from(self.given);
        let grown = if startups > self.first {
            cost.budget_for(self.base * cost.of(last))
        } else {
            nominal
        };
        if !situation.last.is_some_and(|last| last.succeeded) {
            return grown;
        }
        // On schedule, a contract that starts at t takes over t · (baseˡᵃⁿᵉˢ − 1). A run that a
        // stall has put behind returns to that by growing two steps at a time.
        let on_schedule = situation.own_time * (self.base.powi(self.lanes as i32) - 1.0);
        if situation.counts_steps {
            // Until their rate is known, steps may take far less than their budget. The last budget
            // is then no guide, and the clock is.
            let first_round = self.first * self.base.powi(self.lanes as i32 - 1);
            return cost.budget_for(on_schedule).max(grown.min(on_schedule + first_round));
        }
        grown.max(cost.budget_for(on_schedule).min(self.base * nominal))
    }
}

impl Rule for Geometric {
    fn next_budget(&mut self, situation: &Situation<'_>) -> Wanted {
        let budget = self.last.map_or(self.first, |last| self.after(last, situation));
        let budget = budget.max(situation.least).max(situation.retry.unwrap_or(0.0));
        self.given += 1;
        Wanted::Budget(*self.last.insert(budget))
    }

    fn take_back(&mut self, _lane: usize) {
        self.given = self.given.saturating_sub(1);
        self.last = self.last.map(|last| last / self.base);
    }

    fn continue_from(&mut self, budget: f64) {
        self.last = Some(self.last.unwrap_or(0.0).max(budget));
    }
}
