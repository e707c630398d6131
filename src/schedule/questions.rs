use std::ops::Range;
use std::time::Duration;

use super::interleaved::Interleaved;
use crate::error::{self, Error};
use crate::seconds::to_duration;

/// The most intervals that one listing may hold, over all its questions.
const MAX_INTERVALS: usize = 1_000_000;

/// The yes/no questions of an [`ideal`](crate::Schedule::ideal) or
/// [`robust`](crate::Schedule::robust) schedule. Each asks whether the interruption will fall in
/// one of a set of time intervals.
///
/// ```
/// # use {anywhen::Schedule, std::time::Duration};
/// let builder = Schedule::robust().tolerance(0.1);
/// let questions = builder.questions(20)?;
///
/// let mut answers = questions.answers_for(Duration::from_secs(3));
/// answers[4] ^= true; // a predictor's mistake
/// let schedule = builder.answers(answers).build()?;
///
/// let plan = schedule.plan(Duration::from_secs(3))?;
/// assert!(plan.ratio_at(Duration::from_secs(3)) <= schedule.consistency());
/// # Ok::<(), anywhen::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Questions {
    pub(super) schedules: Interleaved,
    pub(super) count: usize,
    pub(super) code: Code,
}

/// How answers spell the number of the best member.
#[derive(Clone, Copy, Debug)]
pub(super) enum Code {
    /// One bit each, highest first.
    Binary,
    /// Question `i` asks whether it is at most `i`.
    Unary,
}

impl Questions {
    /// The true answers if the interruption comes at `time`.
    pub fn answers_for(&self, time: Duration) -> Vec<bool> {
        let best = self.schedules.best_member(time.as_secs_f64());
        (0..self.count)
            .map(|question| match self.code {
                Code::Binary => best & self.bit(question) != 0,
                Code::Unary => best <= question,
            })
            .collect()
    }

    /// For each question, the intervals up to `until` in which its answer is yes, in order.
    ///
    /// # Errors
    /// If `until` is out of range, or the listing would exceed a million intervals.
    pub fn intervals(&self, until: Duration) -> Result<Vec<Vec<Range<Duration>>>, Error> {
        let last_rank = self.schedules.rank_at(error::duration("until", until)?.as_secs_f64());
        let start_of = |rank| match rank {
            0 => Duration::ZERO,
            _ => to_duration(self.schedules.end(rank)).min(until),
        };
        let mut listed = 0;
        let mut all = Vec::with_capacity(self.count);
        for question in 0..self.count {
            let (offset, width, period) = match self.code {
                Code::Binary => (self.bit(question), self.bit(question), 2 * self.bit(question)),
                // The last question is always answered yes: one interval.
                Code::Unary if question + 1 == self.count => (0, last_rank + 1, last_rank + 1),
                Code::Unary => (0, question + 1, self.count),
            };
            let ranks = (offset..last_rank + 1).step_by(period);
            listed += ranks.len();
            if listed > MAX_INTERVALS {
                return Err(Error::invalid(format_args!(
                    "{} questions up to {until:?} need more than {MAX_INTERVALS} intervals; \
                     ask fewer questions, or up to an earlier time",
                    self.count
                )));
            }
            let intervals = ranks.map(|rank| start_of(rank)..start_of(rank + width));
            all.push(intervals.filter(|interval| !interval.is_empty()).collect());
        }
        Ok(all)
    }

    /// The member that these answers choose.
    pub(super) fn decode(&self, answers: &[bool]) -> usize {
        match self.code {
            Code::Binary => answers.iter().fold(0, |index, &yes| 2 * index + usize::from(yes)),
            Code::Unary => {
                self.schedules.member_for_noes(answers.iter().filter(|&&yes| !yes).count())
            }
        }
    }

    fn bit(&self, question: usize) -> usize {
        1 << (self.count - 1 - question)
    }
}
