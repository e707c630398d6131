//! Budgets that grow by a base, dealt to whichever lane is free.

use super::Cost;

#[derive(Debug)]
pub(super) struct Ladder {
    first: f64,
    base: f64,
    last: Option<f64>,
    climbed: u32,
}

impl Ladder {
    pub(super) fn new(first: f64, base: f64) -> Self {
        Self { first, base, last: None, climbed: 0 }
    }

    /// Scaled down so that a contract ends exactly at `target` on one of `lanes` lanes.
    pub(super) fn ending_at(target: f64, first: f64, base: f64, lanes: usize) -> Self {
        let mut ends = vec![0.0; lanes];
        let (mut lane, mut budget) = (0, first);
        while ends[lane] + budget < target {
            ends[lane] += budget;
            (lane, budget) = ((lane + 1) % lanes, budget * base);
        }
        Self::new(first * target / (ends[lane] + budget), base)
    }

    /// The next budget, which is at least `least`.
    pub(super) fn next(&mut self, least: f64, cost: Cost) -> f64 {
        let budget = match self.last {
            None => self.first,
            // The nominal bound has about `first` to spare. Once start-ups have used that up, it
            // is the wall time that must grow by the base.
            Some(last) if cost.startup().as_secs_f64() * f64::from(self.climbed) > self.first => {
                cost.budget_for(self.base * cost.of(last))
            }
            Some(last) => self.base * last,
        };
        self.climbed += 1;
        *self.last.insert(budget.max(least))
    }
}
