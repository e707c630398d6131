//! The events of a run, and what follows from each.

mod carry_on;
mod checking;
mod claims;
mod closing;
mod stopping;
mod summary;

use std::time::Duration;

pub(crate) use self::carry_on::{Earlier, Origin};
pub(crate) use self::claims::ClaimId;
use self::claims::Claims;
use self::stopping::Waiting;
use super::bounds::Bound;
use super::failure::{Cause, Failure};
use super::record::{Effort, Record, Verdict};
use super::report::{Contract, ContractStatus, StopReason};
use super::setup::{Pair, Setup};
use super::sharing::{self, Choice, Sharing, Thread};
use crate::schedule::{ContractEnd, Ended, Grant, Kind, NoMore, Planner};

/// Times are on the run's clock, and must not go backwards.
///
/// After each event, the driver takes what it must do for other lanes: [`take_cancelled`],
/// [`take_wake`], [`take_alarm`] and [`stopped`].
///
/// If a solver has a check, it also calls [`tend_checks`] and [`take_dropped`].
///
/// [`tend_checks`]: Self::tend_checks
/// [`take_dropped`]: Self::take_dropped
/// [`take_cancelled`]: Self::take_cancelled
/// [`take_wake`]: Self::take_wake
/// [`take_alarm`]: Self::take_alarm
/// [`stopped`]: Self::stopped
pub(crate) struct Machine {
    setup: Setup,
    sharing: Box<dyn Sharing>,
    /// By pair, as is `closed`.
    planners: Vec<Planner>,
    closed: Vec<Option<NoMore>>,
    /// By lane.
    running: Vec<Option<Running>>,
    pub(crate) record: Record,
    open_problems: usize,
    /// The problem whose end was the end of the run.
    last_problem: Option<usize>,
    stop: Option<(StopReason, Duration)>,
    is_grace_over: bool,
    /// When a contract last answered the stop.
    last_answer: Duration,
    cancelled: Vec<usize>,
    must_wake: bool,
    waiting: Option<Box<Waiting>>,
    claims: Claims,
    warned_of_false_bound: bool,
    warned_of_no_bound: bool,
}

#[derive(Clone, Copy, Debug)]
struct Running {
    index: usize,
    pair: usize,
    grant: Grant,
    start: Duration,
    /// The grant has the length of the pauses before this one.
    paused_since: Option<Duration>,
}

impl Running {
    fn time_paused(&self, now: Duration) -> Duration {
        self.grant.paused + self.paused_since.map_or(Duration::ZERO, |it| now.saturating_sub(it))
    }
}

/// What a free lane is to do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Assignment {
    Run(Order),
    /// Ask again at this time, or when woken.
    Idle(Option<Duration>),
    Stopped,
}

/// A contract to run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Order {
    pub(crate) index: usize,
    pub(crate) lane: usize,
    pub(crate) pair: usize,
    pub(crate) problem: usize,
    pub(crate) budget: Duration,
    pub(crate) steps: Option<u64>,
    pub(crate) start: Duration,
    /// It is the one long contract of `once`.
    pub(crate) is_whole: bool,
}

impl Machine {
    pub(crate) fn new(setup: Setup) -> Self {
        let (sharing, planners) = sharing::divide(&setup);
        Self {
            closed: vec![None; planners.len()],
            running: vec![None; sharing.lanes()],
            record: Record::new(setup.problems()),
            open_problems: setup.problems(),
            last_problem: None,
            stop: None,
            is_grace_over: false,
            last_answer: Duration::ZERO,
            cancelled: Vec::new(),
            must_wake: false,
            waiting: Waiting::new(&setup),
            claims: Claims::default(),
            warned_of_false_bound: false,
            warned_of_no_bound: false,
            setup,
            sharing,
            planners,
        }
    }

    /// `lane` is free.
    pub(crate) fn next(&mut self, lane: usize, now: Duration, thread: Thread) -> Assignment {
        while self.stop.is_none() {
            match self.sharing.choose(lane, now, thread, &mut self.planners) {
                Choice::Run(pair, grant) => {
                    return Assignment::Run(self.start(lane, now, pair, grant));
                }
                Choice::Idle(until) => return Assignment::Idle(until),
                Choice::Close(pair, reason) => self.close_pair(pair, reason, now),
            }
        }
        Assignment::Stopped
    }

    fn start(&mut self, lane: usize, start: Duration, pair: usize, grant: Grant) -> Order {
        let (index, Pair { problem, rival, .. }) =
            (self.record.contracts.len(), self.setup.pairs[pair]);
        let Grant { budget, steps, is_whole, .. } = grant;
        let in_batch = self.setup.inputs.is_some().then_some(problem);
        let contract = Contract::new(index, lane, budget, start);
        self.record.contracts.push(Contract { problem: in_batch, rival, steps, ..contract });
        self.running[lane] = Some(Running { index, pair, grant, start, paused_since: None });
        self.set_alarm(problem, start);
        Order { index, lane, pair, problem, budget, steps, start, is_whole }
    }

    /// A contract has handed over a result and goes on. Returns whether to keep it as the best.
    pub(crate) fn offered(&mut self, order: &Order, now: Duration, verdict: Verdict) -> bool {
        let Some(running) = self.running[order.lane].filter(|_| self.still_counts(order, now))
        else {
            return false;
        };
        self.record.contracts[order.index].offers += 1;
        let effort = self.unfinished_effort(running, now);
        let score = verdict.score.clone();
        let is_best = self.propose(running, now, verdict, effort);
        if is_best {
            self.record.note_score(order.index, &score);
        }
        is_best
    }

    /// A contract has proved that no result can score better than `bound`.
    pub(crate) fn bounded(&mut self, order: &Order, now: Duration, bound: f64) {
        self.note_bound(order, now, bound);
        self.apply_rules(order.problem, now);
    }

    /// The same from a contract that is about to end, whose result the rules must wait for.
    pub(crate) fn note_bound(&mut self, order: &Order, at: Duration, bound: f64) {
        if let Some(maximize) = self.setup.pairs[order.pair].maximize
            && self.still_counts(order, at)
            && bound.is_finite()
        {
            let Contract { problem, rival, .. } = self.record.contracts[order.index];
            self.record.propose_bound(Bound { at, bound, rival, problem }, maximize);
        }
    }

    /// A contract has returned a result. Returns whether to keep it as the best.
    pub(crate) fn finished(&mut self, order: &Order, now: Duration, verdict: Verdict) -> bool {
        let still_counts = self.still_counts(order, now);
        let Some(running) = self.release(order, now, still_counts) else { return false };
        self.record.note_score(order.index, &verdict.score);
        if self.stop.is_some() {
            self.record.end(order.index, now, ContractStatus::Harvested);
            let effort = self.unfinished_effort(running, now);
            return self.propose(running, now, verdict, effort);
        }
        let is_progress = self.record.has_better_score(order.problem, &verdict);
        let amount =
            self.learn_from(running, order, now, ContractEnd::Result { is_progress }).effort;
        self.record.end(order.index, now, ContractStatus::Completed);
        let is_best = self.propose(running, now, verdict, Effort { is_finished: true, amount });
        self.close_if_over(order.pair, now);
        is_best
    }

    /// Tells the planner and the other lanes that a contract has returned a result.
    fn learn_from(
        &mut self,
        running: Running,
        order: &Order,
        now: Duration,
        ending: ContractEnd,
    ) -> Ended {
        let ended = self.planners[order.pair].ended(running.grant, running.start, now, ending);
        let contract = &mut self.record.contracts[order.index];
        (contract.budget, contract.steps) = (ended.budget, running.grant.steps);
        self.must_wake |= self.sharing.ended(order.pair, order.lane, now, &self.planners);
        ended
    }

    /// A contract has ended with no result. What it offered stands.
    pub(crate) fn failed(&mut self, order: &Order, now: Duration, failure: Failure) {
        let still_counts =
            self.still_counts(order, now) && (self.stop.is_none() || failure.is_answer());
        let Some(running) = self.release(order, now, still_counts) else { return };
        let status = match failure.cause {
            Cause::GaveWay => ContractStatus::Abandoned,
            Cause::Empty => ContractStatus::Empty,
            Cause::Rejected => ContractStatus::Rejected,
            _ => ContractStatus::Failed,
        };
        if matches!(status, ContractStatus::Rejected | ContractStatus::Failed) {
            self.record.contracts[order.index].error = Some(failure.message);
        }
        self.record.end(order.index, now, status);
        if self.stop.is_some() {
            return;
        }
        self.credit_offers(running, now);
        let ending = match failure.cause {
            Cause::GaveWay => ContractEnd::Withdrawn,
            Cause::Lost => ContractEnd::Lost,
            Cause::Empty | Cause::Rejected => ContractEnd::Empty,
            _ => ContractEnd::Failure,
        };
        self.planners[order.pair].ended(running.grant, running.start, now, ending);
        self.must_wake |= self.sharing.ended(order.pair, order.lane, now, &self.planners);
        match (ending, &mut self.waiting) {
            (ContractEnd::Empty, _) => self.note_answer(running, now),
            (ContractEnd::Failure | ContractEnd::Lost, Some(waiting)) => {
                waiting.note_failure(order.pair)
            }
            _ => {}
        }
        self.apply_rules(order.problem, now);
        match failure.cause {
            Cause::Fatal => self.close_pair(order.pair, NoMore::Budget, now),
            Cause::Unsolvable => self.weigh_unsolvable(order.pair, now),
            Cause::Unbounded => self.end_problem(order.problem, StopReason::Unsolvable, now),
            Cause::StateLost => self.planners[order.pair].forget_work(),
            Cause::Empty | Cause::Rejected => self.close_if_over(order.pair, now),
            Cause::Ordinary | Cause::Lost | Cause::GaveWay => {}
        }
    }

    /// A contract has asked how many steps to take.
    pub(crate) fn counts_steps(&mut self, order: &Order) {
        if let Some(running) =
            self.running[order.lane].as_mut().filter(|it| it.index == order.index)
        {
            self.planners[running.pair].start_counting(&mut running.grant);
        }
    }

    /// A pool has paused a contract's program, or has let it go on.
    #[cfg(any(test, all(unix, feature = "command")))]
    pub(crate) fn note_pause(&mut self, order: &Order, now: Duration, is_paused: bool) {
        let running = self.running[order.lane].as_mut().filter(|it| it.index == order.index);
        if let (Some(running), None) = (running, self.stop) {
            running.grant.paused = running.time_paused(now);
            running.paused_since = is_paused.then_some(now);
            self.apply_rules(order.problem, now);
        }
    }

    /// Stops the run. Only the first call counts.
    pub(crate) fn stop(&mut self, reason: StopReason, now: Duration) {
        if self.stop.is_some() {
            return;
        }
        // A token that is set to fire at the deadline may be noticed just before the deadline's own
        // timer. The reason must not depend on that race.
        let limits = self.setup.limits;
        let is_due = limits.deadline.is_some_and(|deadline| now >= limits.start + deadline);
        let reason = if reason.is_external() && is_due { StopReason::Deadline } else { reason };
        (0..self.running.len()).for_each(|lane| self.abandon(lane, now));
        self.stop = Some((reason, now));
        self.is_grace_over = !reason.is_external();
        self.abandon_claims(now);
    }

    /// Waits no longer for contracts to answer the stop.
    pub(crate) fn end_grace(&mut self) {
        self.is_grace_over = true;
    }

    /// The run's clock stood still for this long, while its deadline came nearer.
    pub(crate) fn was_paused(&mut self, pause: Duration) {
        self.setup.limits.lose(pause);
        self.planners.iter_mut().for_each(|planner| planner.limits.lose(pause));
    }

    pub(crate) fn lanes(&self) -> usize {
        self.running.len()
    }

    pub(crate) fn pairs(&self) -> usize {
        self.planners.len()
    }

    pub(crate) fn stopped(&self) -> Option<(StopReason, Duration)> {
        self.stop
    }

    /// The lanes whose contracts nobody wants any more, though the run goes on.
    pub(crate) fn take_cancelled(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.cancelled)
    }

    /// Whether idle lanes should ask again.
    pub(crate) fn take_wake(&mut self) -> bool {
        std::mem::take(&mut self.must_wake)
    }

    /// What `take_wake` would return.
    pub(crate) fn must_wake(&self) -> bool {
        self.must_wake
    }

    /// The time past which nothing is waited for.
    pub(crate) fn answer_due(&self) -> Option<Duration> {
        Some(self.setup.limits.start + self.setup.limits.answer_by?)
    }

    /// After the stop, the time until which some contract may still answer, or a check still pass.
    pub(crate) fn grace_end(&self) -> Option<Duration> {
        self.stop?;
        let of_contracts = self.running.iter().flatten().map(|it| self.grace_end_of(it.pair));
        let of_checks = self.claims.all().map(|claim| self.end_of_period(claim.from.pair));
        of_contracts.chain(of_checks).max()?
    }

    /// Whether a result from this contract would count.
    pub(crate) fn still_counts(&self, order: &Order, now: Duration) -> bool {
        self.running[order.lane].is_some_and(|running| running.index == order.index)
            && self.closed[order.pair].is_none()
            && (self.stop.is_none() || self.grace_end_of(order.pair).is_some_and(|end| now < end))
    }

    fn grace_end_of(&self, pair: usize) -> Option<Duration> {
        self.end_of_period(pair).filter(|_| self.closed[pair].is_none())
    }

    /// The end of a pair's grace period, whether or not it still runs contracts.
    fn end_of_period(&self, pair: usize) -> Option<Duration> {
        let (grace, (_, stop)) = (self.setup.pairs[pair].grace.period, self.stop?);
        let end = (stop + grace).min(self.answer_due().unwrap_or(Duration::MAX));
        (!self.is_grace_over && !grace.is_zero()).then_some(end)
    }

    /// Frees the contract's lane, and returns the contract if its result `still_counts`.
    fn release(&mut self, order: &Order, now: Duration, still_counts: bool) -> Option<Running> {
        let running = self.running[order.lane].take()?;
        if let Some(end) = self.grace_end_of(running.pair) {
            self.last_answer = self.last_answer.max(now.min(end));
        }
        if !still_counts && self.stop.is_none() {
            self.must_wake |= self.sharing.ended(order.pair, order.lane, now, &self.planners);
        }
        still_counts.then_some(running)
    }

    /// How long the long contract of `once` has worked by `now`.
    fn time_run(&self, running: Running, now: Duration) -> Duration {
        let until = self.stop.map_or(now, |(_, stop)| stop);
        until.saturating_sub(running.start + running.time_paused(until)).min(running.grant.budget)
    }

    /// For an offer, or an answer to the stop. Only under `once` is its time work.
    fn unfinished_effort(&mut self, running: Running, now: Duration) -> Effort {
        if !running.grant.is_whole {
            return Effort { is_finished: false, amount: running.grant.budget.as_secs_f64() };
        }
        let time = self.time_run(running, now);
        self.planners[running.pair].credit(time);
        Effort { is_finished: true, amount: time.as_secs_f64() }
    }

    /// A solver that offers each improvement has nothing better than its last offer.
    fn credit_offers(&mut self, running: Running, now: Duration) {
        if self.record.contracts[running.index].offers > 0 {
            self.unfinished_effort(running, now);
        }
    }

    fn propose(
        &mut self,
        running: Running,
        now: Duration,
        verdict: Verdict,
        effort: Effort,
    ) -> bool {
        let (is_done, problem) = (verdict.is_done, self.setup.pairs[running.pair].problem);
        let is_best = self.record.propose(running.index, now, verdict, effort);
        if is_done {
            self.end_problem(problem, StopReason::Done, now);
        }
        self.note_answer(running, now);
        self.apply_rules(problem, now);
        is_best
    }

    fn abandon(&mut self, lane: usize, now: Duration) {
        if let Some(running) = self.running[lane]
            && self.record.contracts[running.index].status == ContractStatus::Running
        {
            self.credit_offers(running, now);
            self.record.contracts[running.index].status = ContractStatus::Abandoned;
        }
    }

    fn pairs_of(&self, problem: usize) -> std::ops::Range<usize> {
        let before = |problem| self.setup.pairs.partition_point(|pair| pair.problem < problem);
        before(problem)..before(problem + 1)
    }

    fn pair_of(&self, contract: &Contract) -> Option<usize> {
        let mut pairs = self.pairs_of(contract.problem.unwrap_or(0));
        pairs.find(|&pair| self.setup.pairs[pair].rival == contract.rival)
    }

    fn restarts(&self, pair: usize) -> bool {
        !self.planners[pair].is_resumable() && !self.planners[pair].schedule().is(Kind::Once)
    }
}
