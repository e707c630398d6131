//! The events of a solver whose results count only once a check has passed them.
//!
//! Such a result is first a claim. Its lane goes on at once, and the planner learns from the
//! contract as from one that found nothing. If the check passes, the claim is proposed as any other
//! result is. A problem that would end by itself waits for its claims, since one may be better. The
//! stop waits for none, except within a grace period.

use std::collections::BTreeSet;
use std::time::Duration;

use super::claims::{Claim, ClaimId, Handover};
use super::{Machine, Order, Running};
use crate::error::key;
use crate::run::record::{Effort, Verdict};
use crate::run::report::{ContractStatus, StopReason};
use crate::schedule::{ContractEnd, NoMore};

/// Contracts leave this many times the longest check before a deadline, since checks vary.
const CHECK_MARGIN: f64 = 1.25;

impl Machine {
    /// Like [`offered`](Self::offered), for a result that needs a check. `None` if it does not count.
    pub(crate) fn claim_offer(
        &mut self,
        order: &Order,
        now: Duration,
        verdict: Verdict,
    ) -> Option<ClaimId> {
        let from = self.running[order.lane].filter(|_| self.still_counts(order, now))?;
        self.record.contracts[order.index].offers += 1;
        let effort = self.unfinished_effort(from, now);
        let is_wanted = verdict.is_done || self.record.would_keep(order.problem, &verdict, effort);
        if !is_wanted {
            self.note_answer(from, now);
            self.apply_rules(order.problem, now);
        }
        is_wanted.then(|| self.claim(from, now, verdict, effort, Handover::Offered))
    }

    /// Like [`finished`](Self::finished), for a result that needs a check.
    pub(crate) fn claim_result(
        &mut self,
        order: &Order,
        now: Duration,
        verdict: Verdict,
    ) -> Option<ClaimId> {
        let still_counts = self.still_counts(order, now);
        let from = self.release(order, now, still_counts)?;
        let (effort, kind) = if self.stop.is_some() {
            (self.unfinished_effort(from, now), Handover::Harvested)
        } else {
            self.credit_offers(from, now);
            let is_progress = self.record.has_better_score(order.problem, &verdict);
            let ended = self.learn_from(from, order, now, ContractEnd::Unchecked { is_progress });
            (Effort { is_finished: true, amount: ended.effort }, Handover::Returned(ended))
        };
        self.record.contracts[order.index].end = Some(now);
        let id = self.claim(from, now, verdict, effort, kind);
        self.drop_outranked(order.problem, now);
        self.apply_rules(order.problem, now);
        self.close_if_over(order.pair, now);
        Some(id)
    }

    fn claim(
        &mut self,
        from: Running,
        at: Duration,
        verdict: Verdict,
        effort: Effort,
        kind: Handover,
    ) -> ClaimId {
        let (id, problem) = (self.claims.new_id(), self.setup.pairs[from.pair].problem);
        let claim = Claim { id, problem, from, at, verdict, effort, kind };
        if self.stop.is_some() {
            self.note_unchecked(&claim);
        }
        if let Some(worst) = self.claims.add(claim) {
            self.end_contract(&worst, ContractStatus::Abandoned);
            self.claims.dropped.push(worst.id);
        }
        id
    }

    /// Gives up on the checks that have run out of time, and returns those that are to begin.
    pub(crate) fn tend_checks(&mut self, now: Duration) -> Vec<ClaimId> {
        if self.stop.is_some() {
            let late = self.claims.all().filter(|claim| !self.is_in_time(claim, now));
            let problems: BTreeSet<_> = late.map(|claim| claim.problem).collect();
            for problem in problems {
                let late = self.claims.of(problem).filter(|claim| !self.is_in_time(claim, now));
                let late: Vec<_> = late.map(|claim| claim.id).collect();
                self.claims.take_if(problem, |claim| late.contains(&claim.id));
                self.claims.dropped.extend(late);
            }
        }
        while let Some((id, timeout)) = self.timed_out(now) {
            let why = format!(
                "the check had not ended after {timeout:?}, so it passed nothing; {} allows it longer",
                key("check_timeout")
            );
            self.settle(id, now, Err(why.clone()));
            if !std::mem::replace(&mut self.claims.has_warned_of_timeout, true) {
                self.claims.warning = Some(why);
            }
            self.claims.dropped.push(id);
        }
        let lanes = self.lanes();
        std::iter::from_fn(|| Some(self.claims.begin_check(now, lanes)?.id)).collect()
    }

    /// The next time at which [`tend_checks`](Self::tend_checks) may have something to do, if no
    /// event comes before.
    pub(crate) fn next_check_alarm(&self, now: Duration) -> Option<Duration> {
        let times = self.claims.checking().flat_map(|(claim, since)| {
            [since + self.claims.overdue_after(), since + self.timeout_of(claim)]
        });
        times.filter(|&time| time > now).min()
    }

    /// The claims that no longer count. Their results can go, and their checks can be cancelled.
    pub(crate) fn take_dropped(&mut self) -> Vec<ClaimId> {
        std::mem::take(&mut self.claims.dropped)
    }

    /// Whether any result of this pair awaits a check.
    pub(crate) fn awaits_check(&self, pair: usize) -> bool {
        self.claims.of(self.setup.pairs[pair].problem).any(|claim| claim.from.pair == pair)
    }

    /// Whether any result at all does.
    pub(crate) fn has_claims(&self) -> bool {
        self.claims.all().next().is_some()
    }

    /// A check has ended. Returns whether to keep its result as the best.
    pub(crate) fn checked(
        &mut self,
        id: ClaimId,
        now: Duration,
        finding: Result<(), String>,
    ) -> bool {
        let found = self.claims.checking().find(|(claim, _)| claim.id == id);
        let Some((claim, since)) = found.filter(|(claim, _)| self.is_in_time(claim, now)) else {
            return false;
        };
        let (pair, took) = (claim.from.pair, now.saturating_sub(since));
        self.claims.longest_check = self.claims.longest_check.max(took);
        self.planners[pair].limits.check_time = self.claims.longest_check.mul_f64(CHECK_MARGIN);
        self.settle(id, now, finding)
    }

    fn settle(&mut self, id: ClaimId, now: Duration, finding: Result<(), String>) -> bool {
        let Some((claim, _)) = self.claims.end_check(id) else { return false };
        if self.stop.is_some() {
            self.last_answer = self.last_answer.max(now);
        }
        let problem = claim.problem;
        let is_best = match finding {
            Ok(()) => self.accept(claim, now),
            Err(why) => {
                self.reject(&claim, now, why);
                false
            }
        };
        self.drop_outranked(problem, now);
        self.apply_rules(problem, now);
        match self.claims.take_ending(problem) {
            Some(StopReason::Unsolvable) if self.record.score(problem).is_some() => {
                // The pair that said so has been closed, and it may have been the last.
                let closed = self.pairs_of(problem).find(|&pair| self.closed[pair].is_some());
                closed.into_iter().for_each(|pair| self.close_pair(pair, NoMore::Budget, now));
            }
            Some(reason) => self.end_problem(problem, reason, now),
            None => {}
        }
        is_best
    }

    fn accept(&mut self, claim: Claim, now: Duration) -> bool {
        self.complete(&claim);
        let Claim { from, verdict, effort, .. } = claim;
        let score = verdict.score.clone();
        let is_best = self.propose(from, now, Verdict { is_checked: true, ..verdict }, effort);
        if is_best && matches!(claim.kind, Handover::Offered) {
            self.record.note_score(from.index, &score);
        }
        is_best
    }

    fn reject(&mut self, claim: &Claim, now: Duration, why: String) {
        let index = claim.from.index;
        if matches!(claim.kind, Handover::Offered) {
            self.reject_offer(index, why);
        } else {
            self.record.contracts[index].error = Some(why);
            self.end_contract(claim, ContractStatus::Rejected);
        }
        self.note_answer(claim.from, now);
    }

    /// A contract has checked a result of its own that it would have offered, and found it wrong.
    #[cfg(all(unix, feature = "command"))]
    pub(crate) fn offer_was_wrong(&mut self, order: &Order, now: Duration, why: String) {
        if self.still_counts(order, now) {
            self.reject_offer(order.index, why);
        }
    }

    fn reject_offer(&mut self, index: usize, why: String) {
        if !std::mem::replace(&mut self.claims.has_warned_of_offer, true) {
            self.claims.warning = Some(format!("an offer of contract {index} is rejected: {why}"));
        }
        let contract = &mut self.record.contracts[index];
        if matches!(contract.status, ContractStatus::Running | ContractStatus::Abandoned) {
            contract.error = Some(why);
        }
    }

    /// Spares the check of each claim that could neither be kept nor end the problem.
    fn drop_outranked(&mut self, problem: usize, now: Duration) {
        let record = &self.record;
        let is_outranked =
            |it: &Claim| !it.verdict.is_done && !record.would_keep(problem, &it.verdict, it.effort);
        for claim in self.claims.take_if(problem, is_outranked) {
            self.complete(&claim);
            self.note_answer(claim.from, now);
            self.claims.dropped.push(claim.id);
        }
    }

    /// Records that a claim's contract has worked as it should.
    fn complete(&mut self, claim: &Claim) {
        let status = match claim.kind {
            Handover::Offered => {
                let contract = &mut self.record.contracts[claim.from.index];
                let has_failed =
                    matches!(contract.status, ContractStatus::Failed | ContractStatus::Rejected);
                contract.error.take_if(|_| !has_failed);
                return;
            }
            Handover::Harvested => ContractStatus::Harvested,
            Handover::Returned(ended) => {
                self.planners[claim.from.pair].confirm(ended);
                ContractStatus::Completed
            }
        };
        self.record.contracts[claim.from.index].error = None;
        self.record.note_score(claim.from.index, &claim.verdict.score);
        self.end_contract(claim, status);
    }

    fn end_contract(&mut self, claim: &Claim, status: ContractStatus) {
        if !matches!(claim.kind, Handover::Offered) {
            self.record.end(claim.from.index, claim.at, status);
        }
    }

    /// At the stop, records each claim as lost. One may yet pass within a grace period.
    pub(super) fn abandon_claims(&mut self, now: Duration) {
        let claims = std::mem::take(&mut self.claims);
        claims.all().for_each(|claim| self.note_unchecked(claim));
        let longest = claims.checking().map(|(_, since)| now.saturating_sub(since)).max();
        self.claims = claims;
        if let Some(took) = longest.filter(|&took| took >= self.claims.overdue_after()) {
            self.claims.warning = Some(format!(
                "a check had run for {took:.1?} without ending when the run stopped; a result counts \
                 only once its check has ended"
            ));
        }
    }

    fn note_unchecked(&mut self, claim: &Claim) {
        self.end_contract(claim, ContractStatus::Abandoned);
        let contract = &mut self.record.contracts[claim.from.index];
        if self.record.problems[claim.problem].best.is_none()
            || !matches!(claim.kind, Handover::Offered)
        {
            contract
                .error
                .get_or_insert_with(|| "the check of its result had not ended by the stop".into());
        }
    }

    /// Whether a result that was handed over by `time`, and awaits its check, would beat the best.
    pub(super) fn may_have_improved(&self, problem: usize, time: Duration) -> bool {
        let is_better = |claim: &Claim| self.record.has_better_score(problem, &claim.verdict);
        self.claims.of(problem).any(|claim| claim.at <= time && is_better(claim))
    }

    fn is_in_time(&self, claim: &Claim, now: Duration) -> bool {
        self.stop.is_none() || self.end_of_period(claim.from.pair).is_some_and(|end| now < end)
    }

    fn timed_out(&self, now: Duration) -> Option<(ClaimId, Duration)> {
        self.claims.checking().find_map(|(claim, since)| {
            let timeout = self.timeout_of(claim);
            (now >= since + timeout).then_some((claim.id, timeout))
        })
    }

    fn timeout_of(&self, claim: &Claim) -> Duration {
        self.setup.pairs[claim.from.pair].check_timeout.unwrap_or_default()
    }
}
