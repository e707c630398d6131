//! Answers of which a share may be wrong; the number of noes picks the schedule.

use super::answered;
use crate::error::{Error, within};
use crate::schedule::design::Design;
use crate::schedule::interleaved::Interleaved;
use crate::schedule::questions::{Code, Questions};
use crate::schedule::settings::{Settings, needs};

/// Keeps a listing of the questions to a size that can be printed.
const MAX_ANSWERS: usize = 10_000;
/// Suits a predictor that is right nine times in ten.
const DEFAULT_TOLERANCE: f64 = 0.1;

pub(super) fn design(settings: &Settings) -> Result<Design, Error> {
    let answers = settings.answers.as_deref().ok_or_else(|| needs("robust", "answers"))?;
    Ok(answered::design(&questions(settings, "answers", answers.len())?, answers))
}

pub(super) fn questions(
    settings: &Settings,
    key: &'static str,
    count: usize,
) -> Result<Questions, Error> {
    answered::check_count("robust", key, count, MAX_ANSWERS)?;
    let tolerance =
        within("tolerance", settings.tolerance.unwrap_or(DEFAULT_TOLERANCE), 0.0..=0.5)?;
    let schedules = Interleaved::robust(settings.first(), settings.robustness(), count, tolerance);
    Ok(Questions { schedules, count, code: Code::Unary })
}
