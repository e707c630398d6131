//! Ends a problem when one of its stop rules holds.
//!
//! Patience counts each solver's work, and never the clock. A restarting solver's work grows only
//! when a contract ends, so its silence cannot end a run. The long contract of `once` works all the
//! time, so for that one the machine asks the driver for an alarm.

use std::time::Duration;

use super::{Machine, Running};
use crate::error::key;
use crate::run::report::{Contract, StopReason};
use crate::run::rules::Patience;
use crate::run::score::Score;
use crate::run::setup::Setup;

/// What a run with patience remembers.
pub(super) struct Waiting {
    patience: Patience,
    min_gain: f64,
    /// By problem: the score of the last improvement that counted. Smaller gains add up against it.
    scores: Vec<Option<Score>>,
    /// By pair: its work at that improvement.
    pub(super) works: Vec<Duration>,
    /// By pair: whether its latest contract failed. Its work may then never grow, so its rivals do
    /// not wait for it.
    has_failed: Vec<bool>,
    /// The time of the alarm, and whether the driver has yet to set it.
    alarm: Option<(Duration, bool)>,
}

impl Waiting {
    pub(super) fn new(setup: &Setup) -> Option<Box<Self>> {
        let rules = setup.rules.as_ref()?;
        Some(Box::new(Self {
            patience: rules.patience?,
            min_gain: rules.min_gain.unwrap_or(0.0),
            scores: vec![None; setup.problems()],
            works: vec![Duration::ZERO; setup.pairs.len()],
            has_failed: vec![false; setup.pairs.len()],
            alarm: None,
        }))
    }

    /// Takes a problem's best score, and returns whether it counts as an improvement.
    pub(super) fn counts(&mut self, problem: usize, score: &Score) -> bool {
        let last = &mut self.scores[problem];
        let counts = last.as_ref().is_none_or(|last| score.gains_on(last, self.min_gain));
        if counts {
            last.get_or_insert_default().clone_from(score);
        }
        counts
    }

    pub(super) fn note_failure(&mut self, pair: usize) {
        self.has_failed[pair] = true;
    }
}

impl Machine {
    /// When the driver must call [`alarm_rang`](Self::alarm_rang). It replaces any earlier alarm.
    pub(crate) fn take_alarm(&mut self) -> Option<Duration> {
        let (time, is_new) = self.waiting.as_mut()?.alarm.as_mut()?;
        std::mem::take(is_new).then_some(*time)
    }

    /// It does no harm to call this early.
    pub(crate) fn alarm_rang(&mut self, now: Duration) {
        self.waiting.iter_mut().for_each(|waiting| waiting.alarm = None);
        for lane in 0..self.running.len() {
            if let Some(running) = self.running[lane].filter(|it| it.grant.is_whole) {
                self.apply_rules(self.setup.pairs[running.pair].problem, now);
            }
        }
    }

    /// A contract has given a result or found nothing, and the record has been told.
    pub(super) fn note_answer(&mut self, answered: Running, now: Duration) {
        let Some(mut waiting) = self.waiting.take() else { return };
        waiting.has_failed[answered.pair] = false;
        let problem = self.setup.pairs[answered.pair].problem;
        if let Some(score) = self.record.score(problem) {
            let counts = waiting.counts(problem, score);
            for pair in self.pairs_of(problem) {
                // A factor needs some work to multiply, so it waits for the solver's first.
                if counts || waiting.patience.runs_out_at(waiting.works[pair]).is_none() {
                    waiting.works[pair] = self.work_begun(pair, answered.index, now);
                }
            }
        }
        self.waiting = Some(waiting);
    }

    pub(super) fn apply_rules(&mut self, problem: usize, now: Duration) {
        let (Some(rules), Some(score)) = (&self.setup.rules, self.record.score(problem)) else {
            return;
        };
        let is_near = |most| self.record.gap(problem).is_some_and(|gap| gap <= most);
        let reason = if rules.target.is_some_and(|target| score.reaches(target)) {
            StopReason::Target
        } else if rules.gap.is_some_and(is_near) {
            StopReason::Gap
        } else if let Some(stall) = self.stall_time(problem, now).filter(|&time| time <= now) {
            // The end of that check applies the rules again.
            if self.may_have_improved(problem, stall) {
                return;
            }
            StopReason::Stalled
        } else {
            return self.set_alarm(problem, now);
        };
        self.end_problem(problem, reason, now);
    }

    /// An improvement only puts the stall off, so it leaves the alarm as it is, to ring early.
    pub(super) fn set_alarm(&mut self, problem: usize, now: Duration) {
        if let (Some(time), Some(waiting)) = (self.stall_time(problem, now), &mut self.waiting)
            && waiting.alarm.is_none_or(|(earliest, _)| time < earliest)
        {
            waiting.alarm = Some((time, true));
        }
    }

    /// When every rival's patience will have run out, if no contract needs to end for that.
    fn stall_time(&self, problem: usize, now: Duration) -> Option<Duration> {
        let waiting = self.waiting.as_ref().filter(|it| it.scores[problem].is_some())?;
        let open = self.pairs_of(problem).filter(|&pair| self.closed[pair].is_none());
        let all_have_failed = open.clone().all(|pair| waiting.has_failed[pair]);
        let mut latest = None;
        for pair in open.filter(|&pair| all_have_failed || !waiting.has_failed[pair]) {
            let enough = waiting.patience.runs_out_at(waiting.works[pair])?;
            let time = if self.planners[pair].searched() >= enough {
                now
            } else {
                let whole = self.running_of(pair).find(|running| running.grant.is_whole)?;
                let time = whole.start + whole.time_paused(now) + enough;
                let can_come = whole.paused_since.is_none() || time <= now;
                (whole.grant.budget >= enough && can_come).then_some(time)?
            };
            latest = latest.max(Some(time));
        }
        latest
    }

    /// A pair's work, with the part of its running contracts that lies behind what contract
    /// `answered` has just found, or that will later be added to its work.
    fn work_begun(&self, pair: usize, answered: usize, now: Duration) -> Duration {
        let done = self.planners[pair].searched();
        let with = |running: Running| match self.time_run(running, now) {
            time if running.grant.is_whole => time,
            time if self.planners[pair].is_resumable() => done + time,
            time if running.index == answered => time,
            _ => done,
        };
        self.running_of(pair).map(with).fold(done, Duration::max)
    }

    fn running_of(&self, pair: usize) -> impl Iterator<Item = Running> {
        self.running.iter().flatten().copied().filter(move |running| running.pair == pair)
    }

    /// What the user should be told of checks and bounds. Each warning is given once.
    pub(crate) fn take_warning(&mut self) -> Option<String> {
        if let Some(warning) = self.claims.warning.take() {
            return Some(warning);
        }
        if let Some((bound, score)) = self.record.bounds.first_false
            && !std::mem::replace(&mut self.warned_of_false_bound, true)
        {
            return Some(format!(
                "the solver's bound of {bound} is ignored, since a result scores {score}"
            ));
        }
        self.setup.rules.as_ref()?.gap?;
        if self.warned_of_no_bound || self.record.bounds.versions.latest() > 0 {
            return None;
        }
        let could_have_bound = |contract: &Contract| {
            contract.score.is_some()
                && self.pair_of(contract).is_some_and(|pair| self.setup.pairs[pair].may_bound)
        };
        let is_due = match self.stop {
            Some((reason, _)) => reason.is_external() && self.record.versions.latest() > 0,
            None => self.record.last_ended().is_some_and(could_have_bound),
        };
        self.warned_of_no_bound = is_due;
        is_due
            .then(|| format!("the solver has given no bound so far, and {} needs one", key("gap")))
    }
}
