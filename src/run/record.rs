//! A run's contracts, and the rank of each problem's best result.

use std::cmp::Ordering;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::bounds::{Bound, Bounds};
use super::report::{Best, Contract, ContractStatus, StopReason};
use super::score::Score;
use super::trace::{Improvement, Point, Trace};
use super::versions::Versions;

/// The user's opinion of one result.
#[derive(Clone, Debug, Default)]
pub(crate) struct Verdict {
    pub(crate) score: Score,
    pub(crate) is_done: bool,
    /// A check has passed it.
    pub(crate) is_checked: bool,
}

/// What settles a tie between scores: a result that had all the time that it planned for beats
/// one that was cut short, and then the one with more work behind it wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(crate) struct Effort {
    pub(super) is_finished: bool,
    /// Seconds of work, or steps.
    pub(super) amount: f64,
}

/// The better result is the greater. The score decides. Of two that tie, one that ends the problem
/// wins, and then the one with more effort behind it.
pub(super) fn compare(one: (&Verdict, Effort), other: (&Verdict, Effort)) -> Ordering {
    (one.0.score.compare(&other.0.score))
        .then(one.0.is_done.cmp(&other.0.is_done))
        .then(one.1.partial_cmp(&other.1).unwrap_or(Ordering::Equal))
}

/// All that is known of a problem's best result, apart from the result itself.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(all(unix, feature = "checkpoint")), expect(dead_code))]
pub(crate) struct Rank {
    pub(crate) best: Best,
    pub(crate) effort: Effort,
    /// When the problem last improved.
    pub(crate) at: Duration,
    /// The problem has ended as done, though perhaps by another result.
    pub(crate) is_done: bool,
}

#[derive(Debug, Default)]
pub(super) struct Standing {
    pub(super) best: Option<Best>,
    rank: Option<(Verdict, Effort)>,
    pub(super) improved_at: Duration,
    pub(super) ended: Option<StopReason>,
}

#[derive(Debug)]
pub(crate) struct Record {
    pub(crate) contracts: Vec<Contract>,
    pub(super) problems: Vec<Standing>,
    pub(crate) longest_budget: Option<Duration>,
    /// The contracts that were not abandoned, in the order that they ended.
    ended: Vec<usize>,
    pub(crate) versions: Versions,
    pub(crate) improvements: Trace<Improvement>,
    pub(crate) bounds: Bounds,
}

impl Record {
    pub(super) fn new(problems: usize) -> Self {
        Self {
            contracts: Vec::new(),
            problems: std::iter::repeat_with(Standing::default).take(problems).collect(),
            longest_budget: None,
            ended: Vec::new(),
            versions: Versions::default(),
            bounds: Bounds::default(),
            improvements: Trace::default(),
        }
    }

    pub(super) fn end(&mut self, index: usize, now: Duration, status: ContractStatus) {
        let contract = &mut self.contracts[index];
        (contract.end, contract.status) = (Some(now), status);
        if status == ContractStatus::Completed {
            self.longest_budget = self.longest_budget.max(Some(contract.budget));
        }
        if status != ContractStatus::Abandoned {
            self.ended.push(index);
        }
    }

    pub(super) fn note_score(&mut self, index: usize, score: &Score) {
        let contract = &mut self.contracts[index];
        (contract.score, contract.levels) = (score.first(), score.levels());
    }

    pub(super) fn has_better_score(&self, problem: usize, verdict: &Verdict) -> bool {
        let best = self.problems[problem].rank.as_ref();
        best.is_some_and(|(best, _)| verdict.score.compare(&best.score).is_gt())
    }

    /// Whether a result ranks at least as high as the best.
    pub(super) fn would_keep(&self, problem: usize, verdict: &Verdict, effort: Effort) -> bool {
        let best = self.problems[problem].rank.as_ref();
        best.is_none_or(|(best, best_effort)| {
            compare((verdict, effort), (best, *best_effort)).is_ge()
        })
    }

    /// Makes a result of contract `index` its problem's best, unless it ranks lower.
    pub(super) fn propose(
        &mut self,
        index: usize,
        at: Duration,
        verdict: Verdict,
        effort: Effort,
    ) -> bool {
        let Contract { problem: in_batch, rival, .. } = self.contracts[index];
        let problem = in_batch.unwrap_or(0);
        if !self.would_keep(problem, &verdict, effort) {
            return false;
        }
        let (score, levels) = (verdict.score.first(), verdict.score.levels());
        // With no score, more work is all that makes a result better.
        let is_first_or_unscored = self.problems[problem].best.is_none() || score.is_none();
        if is_first_or_unscored || self.has_better_score(problem, &verdict) {
            self.versions.set(problem, self.versions.latest() + 1);
            self.problems[problem].improved_at = at;
            if let Some((score, maximize)) = verdict.score.leading() {
                self.bounds.check(problem, score, maximize);
                let (contract, problem) = (index, in_batch);
                self.improvements.push(Improvement { at, score, contract, levels, rival, problem });
            }
        }
        let standing = &mut self.problems[problem];
        standing.best = Some(Best { index, score, levels, rival, checked: verdict.is_checked });
        standing.rank = Some((verdict, effort));
        true
    }

    /// Keeps `bound` if it is its problem's tightest, and the best score does not beat it.
    pub(super) fn propose_bound(&mut self, bound: Bound, maximize: bool) {
        let score = self.problems[bound.problem()].best.and_then(|best| best.score);
        self.bounds.propose(bound, score, maximize);
    }

    pub(super) fn score(&self, problem: usize) -> Option<&Score> {
        self.problems.get(problem)?.rank.as_ref().map(|(verdict, _)| &verdict.score)
    }

    pub(super) fn gap(&self, problem: usize) -> Option<f64> {
        let (score, maximize) = self.score(problem)?.leading()?;
        self.bounds.gap(problem, score, maximize)
    }

    pub(crate) fn rank(&self, problem: usize) -> Option<Rank> {
        let Standing { best, rank, ended, improved_at } = self.problems.get(problem)?;
        let is_done = *ended == Some(StopReason::Done);
        Some(Rank { best: (*best)?, effort: rank.as_ref()?.1, at: *improved_at, is_done })
    }

    pub(super) fn last_ended(&self) -> Option<&Contract> {
        self.contracts.get(*self.ended.last()?)
    }

    pub(crate) fn ended_count(&self) -> usize {
        self.ended.len()
    }

    /// The contracts that have ended and were not abandoned, after the first `count` of them.
    pub(crate) fn ended_after(&self, count: usize) -> impl Iterator<Item = &Contract> {
        self.ended[count..].iter().filter_map(|&index| self.contracts.get(index))
    }
}
