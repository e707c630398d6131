//! What `ideal` and `robust` share: answers pick one of several interleaved schedules.

use crate::error::Error;
use crate::schedule::design::Design;
use crate::schedule::questions::Questions;
use crate::schedule::robustness::{self, Robustness};
use crate::schedule::rules::Timed;

pub(super) fn design(questions: &Questions, answers: &[bool]) -> Design {
    let schedules = questions.schedules;
    let sequence = schedules.member(questions.decode(answers));
    let ratio = robustness::of_base(schedules.base, 1);
    Design::new(ratio, move |_| {
        Box::new(Timed::following(sequence.clone(), None, Robustness::new(ratio)))
    })
    .with_consistency(schedules.consistency().min(ratio))
}

pub(super) fn check_count(
    kind: &str,
    key: &'static str,
    count: usize,
    most: usize,
) -> Result<(), Error> {
    if (1..=most).contains(&count) {
        return Ok(());
    }
    let problem = format!("number {count}, but {kind} takes at least 1 and at most {most}");
    Err(Error::setting(key, problem))
}
