//! Ends a solver's part in a problem, then the problem, and with the last problem the run.

use std::time::Duration;

use super::Machine;
use crate::run::report::StopReason;
use crate::schedule::NoMore;

impl Machine {
    pub(super) fn close_if_over(&mut self, pair: usize, now: Duration) {
        if let Some(reason) = self.planners[pair].over() {
            self.close_pair(pair, reason, now);
        }
    }

    pub(super) fn close_pair(&mut self, pair: usize, reason: NoMore, now: Duration) {
        self.withdraw(pair, reason, now);
        let problem = self.setup.pairs[pair].problem;
        let reasons = &self.closed[self.pairs_of(problem)];
        if reasons.iter().all(Option::is_some) {
            let is_out_of_time = reasons.contains(&Some(NoMore::Time));
            let reason = if is_out_of_time { StopReason::Deadline } else { StopReason::Exhausted };
            self.end_problem(problem, reason, now);
        } else {
            // The others may have been waiting only for this one.
            self.apply_rules(problem, now);
        }
    }

    /// A pair says that its problem has no solution. Any result that a rival has, or that a check
    /// goes on to pass, shows that it is wrong.
    pub(super) fn weigh_unsolvable(&mut self, pair: usize, now: Duration) {
        let problem = self.setup.pairs[pair].problem;
        if self.pairs_of(problem).len() > 1 && self.record.score(problem).is_some() {
            self.close_pair(pair, NoMore::Budget, now);
        } else if self.claims.has(problem) {
            self.close_pair(pair, NoMore::Budget, now);
            self.claims.put_off_doubtful_end(problem);
        } else {
            self.end_problem(problem, StopReason::Unsolvable, now);
        }
    }

    fn withdraw(&mut self, pair: usize, reason: NoMore, now: Duration) {
        if self.stop.is_some() || self.closed[pair].is_some() {
            return;
        }
        self.closed[pair] = Some(reason);
        self.sharing.close(pair, now, &mut self.planners);
        self.must_wake = true;
        for lane in 0..self.running.len() {
            if self.running[lane].is_some_and(|running| running.pair == pair) {
                self.abandon(lane, now);
                self.cancelled.push(lane);
            }
        }
    }

    pub(super) fn end_problem(&mut self, problem: usize, reason: StopReason, now: Duration) {
        if self.stop.is_some() || self.record.problems[problem].ended.is_some() {
            return;
        }
        self.pairs_of(problem).for_each(|pair| self.withdraw(pair, NoMore::Budget, now));
        let Some(reason) = self.claims.end_or_put_off(problem, reason) else { return };
        self.record.problems[problem].ended = Some(reason);
        self.open_problems -= 1;
        if self.open_problems == 0 {
            self.last_problem = Some(problem);
            let any =
                |reason| self.record.problems.iter().any(|problem| problem.ended == Some(reason));
            // The one that says the least was achieved, since that is what a caller must handle.
            let reasons = [
                StopReason::Deadline,
                StopReason::Exhausted,
                StopReason::Stalled,
                StopReason::Gap,
                StopReason::Target,
                StopReason::Done,
            ];
            self.stop(reasons.into_iter().find(|&reason| any(reason)).unwrap_or(reason), now);
        }
    }
}
