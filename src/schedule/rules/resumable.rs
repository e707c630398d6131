//! Budgets for a solver whose contracts add up.
//!
//! Let each contract cost c beyond its budget, and W be the work so far. A longer budget wastes
//! less on c, but loses more at the stop. √(2cW) balances the two, as it does for a checkpoint
//! interval, and gives a worst ratio of about 1 + 2√(2c/W). Before a time that is known, the stop
//! is unlikely, so contracts are as long as the robustness allows.

use crate::schedule::design::Prediction;
use crate::schedule::rule::{Horizon, Rule, Situation, Wanted};

/// No contract is a smaller share of the work so far. It costs 1% on average, and keeps the
/// contracts of a week's run to under a thousand.
const LEAST_SHARE: f64 = 0.02;
/// Long contracts risk the whole robustness, so they are used only to save more than this.
const WORTH_SAVING: f64 = 0.03;
/// Long contracts end at this share of the time to a deadline, so that a surprise in the cost of
/// the longest cannot lose it. One short contract takes the rest.
const SAFE_SHARE: f64 = 0.9;
/// The last contract before a predicted time ends at this share of it.
const JUST_BEFORE: f64 = 0.99;

#[derive(Debug)]
pub(in crate::schedule) struct Resumable {
    first: f64,
    robustness: f64,
    /// The times at which a contract should end, in order.
    targets: Vec<f64>,
    /// The two latest contracts that succeeded, the later last.
    samples: [Option<Sample>; 2],
}

#[derive(Clone, Copy, Debug)]
struct Sample {
    /// The work when it ended.
    work: f64,
    budget: f64,
    /// Wall time beyond the budget.
    excess: f64,
}

impl Resumable {
    pub(in crate::schedule) fn new(
        first: f64,
        robustness: f64,
        prediction: Option<Prediction>,
        horizon: Horizon,
    ) -> Self {
        let part_of = |share: f64, time: f64| horizon.start + share * (time - horizon.start);
        let mut targets = Vec::new();
        if let Some(Prediction { target, latest }) = prediction.and_then(|p| p.within(horizon)) {
            targets.extend([target, part_of(JUST_BEFORE, latest)]);
        }
        targets.extend(horizon.cutoff.into_iter().flat_map(|end| [part_of(SAFE_SHARE, end), end]));
        targets.sort_by(f64::total_cmp);
        Self { first, robustness, targets, samples: [None; 2] }
    }

    fn note_latest(&mut self, situation: &Situation<'_>) {
        let Some(last) = situation.last.filter(|last| last.succeeded) else { return };
        let (work, excess) = (situation.work, (last.wall - last.budget).max(0.0));
        if self.samples[1].is_none_or(|latest| latest.work != work) {
            self.samples = [self.samples[1], Some(Sample { work, budget: last.budget, excess })];
        }
    }

    /// The cost of a contract, and how much that rises with each second of work, as it does for
    /// a finishing step.
    fn cost(&self, situation: &Situation<'_>) -> (f64, f64) {
        let [Some(earlier), Some(latest)] = self.samples else {
            return (situation.estimator.cost().startup().as_secs_f64(), 0.0);
        };
        // A stall rises faster than in proportion to the work, and is not believed.
        let excess = latest.excess.min(earlier.excess * (latest.work / earlier.work).max(1.0));
        let slope = (excess - earlier.excess) / (latest.work - earlier.work);
        (excess, slope.min(excess / latest.work).max(0.0))
    }
}

impl Rule for Resumable {
    fn next_budget(&mut self, situation: &Situation<'_>) -> Wanted {
        self.note_latest(situation);
        let Situation { now, own_time, share, work, shortest, .. } = *situation;
        let (cost, slope) = self.cost(situation);
        let least = match (situation.last, situation.retry) {
            // It ran out of time before it had anything to show.
            (Some(last), None) if !last.succeeded => 2.0 * last.budget,
            // It may refuse budgets that are shorter than one that it took.
            (_, Some(retry)) => self.samples[1].map_or(retry, |latest| latest.budget),
            _ => 0.0,
        };
        let steady = (2.0 * cost * work).sqrt().max(LEAST_SHARE * work).max(self.first).max(least);

        let budget_for = |wall: f64| (wall - cost) / (1.0 + slope);
        let room_before = |target: f64| budget_for((share * target - own_time).min(target - now));
        let least_useful = (cost / 2.0).max(LEAST_SHARE * work / 2.0).max(shortest).max(least);
        let Some(&target) = self.targets.iter().find(|&&end| room_before(end) >= least_useful)
        else {
            return Wanted::Budget(steady);
        };
        let steady_loss = 2.0 * (2.0 * cost / (share * target)).sqrt();
        let longest = budget_for(self.robustness * work - own_time.max(share * now));
        let budget = if steady_loss > WORTH_SAVING { steady.max(longest) } else { steady };
        Wanted::Budget(budget.min(room_before(target)))
    }

    fn take_back(&mut self, _lane: usize) {}
}
