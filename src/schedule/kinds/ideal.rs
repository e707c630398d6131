//! Answers that are all true, each a bit of the best schedule's number.

use super::answered;
use crate::error::Error;
use crate::schedule::design::Design;
use crate::schedule::interleaved::Interleaved;
use crate::schedule::questions::{Code, Questions};
use crate::schedule::settings::{Settings, needs};

/// Twenty choose among a million schedules, which differ by less than a clock can tell.
const MAX_ANSWERS: usize = 20;

pub(super) fn design(settings: &Settings) -> Result<Design, Error> {
    let answers = settings.answers.as_deref().ok_or_else(|| needs("ideal", "answers"))?;
    Ok(answered::design(&questions(settings, "answers", answers.len())?, answers))
}

pub(super) fn questions(
    settings: &Settings,
    key: &'static str,
    count: usize,
) -> Result<Questions, Error> {
    answered::check_count("ideal", key, count, MAX_ANSWERS)?;
    let schedules = Interleaved::ideal(settings.first(), settings.robustness(), count);
    Ok(Questions { schedules, count, code: Code::Binary })
}
