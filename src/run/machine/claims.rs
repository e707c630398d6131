//! The results that await a check, and the order in which they get one.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Running;
use crate::run::record::{Effort, Verdict, compare};
use crate::run::report::StopReason;
use crate::schedule::Ended;

/// Bounds the memory that one problem's unchecked results take. Past it, the worst is dropped.
const MAX_WAITING: usize = 64;
/// A check is overdue once it has run this many times as long as the longest that has ended...
const OVERDUE_FACTOR: u32 = 4;
/// ...and at least this long. It then no longer keeps the next result waiting.
const LEAST_OVERDUE: Duration = Duration::from_secs(1);
/// A check that hangs on every result must not fill the machine with copies of itself.
const MAX_OVERDUE_A_LANE: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ClaimId(u64);

/// What a solver says of one result, until a check has its say.
pub(super) struct Claim {
    pub(super) id: ClaimId,
    pub(super) problem: usize,
    pub(super) from: Running,
    /// When the solver handed it over.
    pub(super) at: Duration,
    pub(super) verdict: Verdict,
    pub(super) effort: Effort,
    pub(super) kind: Handover,
}

/// How a result was handed over.
#[derive(Clone, Copy)]
pub(super) enum Handover {
    Offered,
    Returned(Ended),
    /// It was returned after the stop.
    Harvested,
}

/// Invariant: no list in `waiting` is empty, and each is in order, with the best claim last.
#[derive(Default)]
pub(super) struct Claims {
    /// By problem.
    waiting: BTreeMap<usize, Vec<Claim>>,
    /// With the time at which each check began.
    checking: Vec<(Claim, Duration)>,
    /// The problems that will end once their claims are settled, and why. For `Unsolvable`, only if
    /// no claim passes.
    endings: BTreeMap<usize, StopReason>,
    /// Problems take turns, starting from this one.
    next_problem: usize,
    issued: u64,
    pub(super) longest_check: Duration,
    /// The claims whose results the driver has yet to drop.
    pub(super) dropped: Vec<ClaimId>,
    pub(super) warning: Option<String>,
    pub(super) has_warned_of_offer: bool,
    pub(super) has_warned_of_timeout: bool,
}

impl Claims {
    pub(super) fn new_id(&mut self) -> ClaimId {
        self.issued += 1;
        ClaimId(self.issued)
    }

    /// Returns the claim that has had to make room, if any.
    pub(super) fn add(&mut self, claim: Claim) -> Option<Claim> {
        let waiting = self.waiting.entry(claim.problem).or_default();
        let is_no_better = |other: &Claim| {
            compare((&other.verdict, other.effort), (&claim.verdict, claim.effort)).is_le()
        };
        waiting.insert(waiting.partition_point(is_no_better), claim);
        // One that can end the problem is worth more than its score says.
        let worst = waiting.iter().position(|claim| !claim.verdict.is_done).unwrap_or(0);
        (waiting.len() > MAX_WAITING).then(|| waiting.remove(worst))
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Claim> {
        self.checking.iter().map(|(claim, _)| claim).chain(self.waiting.values().flatten())
    }

    pub(super) fn of(&self, problem: usize) -> impl Iterator<Item = &Claim> {
        let checking = self.checking.iter().map(|(claim, _)| claim);
        let waiting = self.waiting.get(&problem).into_iter().flatten();
        checking.filter(move |claim| claim.problem == problem).chain(waiting)
    }

    pub(super) fn has(&self, problem: usize) -> bool {
        self.of(problem).next().is_some()
    }

    /// Those that are being checked, with the time at which each check began.
    pub(super) fn checking(&self) -> impl Iterator<Item = (&Claim, Duration)> {
        self.checking.iter().map(|(claim, since)| (claim, *since))
    }

    pub(super) fn overdue_after(&self) -> Duration {
        (self.longest_check * OVERDUE_FACTOR).max(LEAST_OVERDUE)
    }

    /// Begins to check the best claim of the next problem, if there is room. Each lane makes room for
    /// one check, and a problem has one at a time. Overdue checks count towards neither limit.
    pub(super) fn begin_check(&mut self, now: Duration, lanes: usize) -> Option<&Claim> {
        let after = self.overdue_after();
        let on_time = || self.checking().filter(|(_, since)| now < *since + after);
        if on_time().count() >= lanes || self.checking.len() >= lanes * (1 + MAX_OVERDUE_A_LANE) {
            return None;
        }
        let in_turn =
            self.waiting.range(self.next_problem..).chain(self.waiting.range(..self.next_problem));
        let is_free = |problem: &usize| on_time().all(|(claim, _)| claim.problem != *problem);
        let problem = in_turn.map(|(&problem, _)| problem).find(is_free)?;
        self.next_problem = problem + 1;
        let waiting = self.waiting.get_mut(&problem)?;
        self.checking.push((waiting.pop()?, now));
        if waiting.is_empty() {
            self.waiting.remove(&problem);
        }
        self.checking.last().map(|(claim, _)| claim)
    }

    /// Takes a claim that is being checked, with the time at which that began.
    pub(super) fn end_check(&mut self, id: ClaimId) -> Option<(Claim, Duration)> {
        let at = self.checking.iter().position(|(claim, _)| claim.id == id)?;
        Some(self.checking.remove(at))
    }

    /// Takes the claims of one problem that pass `test`.
    pub(super) fn take_if(&mut self, problem: usize, test: impl Fn(&Claim) -> bool) -> Vec<Claim> {
        let checking = self.checking.extract_if(.., |(it, _)| it.problem == problem && test(it));
        let mut taken: Vec<_> = checking.map(|(claim, _)| claim).collect();
        if let Some(waiting) = self.waiting.get_mut(&problem) {
            taken.extend(waiting.extract_if(.., |claim| test(claim)));
            if waiting.is_empty() {
                self.waiting.remove(&problem);
            }
        }
        taken
    }

    /// The reason with which a problem ends now, or `None` if it must wait for its claims.
    pub(super) fn end_or_put_off(
        &mut self,
        problem: usize,
        reason: StopReason,
    ) -> Option<StopReason> {
        let says_more = |earlier: &StopReason| match earlier {
            StopReason::Done => true,
            _ => matches!(reason, StopReason::Exhausted | StopReason::Deadline),
        };
        let reason = self.endings.remove(&problem).filter(says_more).unwrap_or(reason);
        if !self.has(problem) {
            return Some(reason);
        }
        self.endings.insert(problem, reason);
        None
    }

    /// The problem ends as unsolvable, unless one of its claims passes.
    pub(super) fn put_off_doubtful_end(&mut self, problem: usize) {
        self.endings.insert(problem, StopReason::Unsolvable);
    }

    /// The end that was put off for a problem, once it has no claims left.
    pub(super) fn take_ending(&mut self, problem: usize) -> Option<StopReason> {
        if self.has(problem) { None } else { self.endings.remove(&problem) }
    }
}
