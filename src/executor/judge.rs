//! The user's opinion of results.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use super::checks::{Check, DEFAULT_CHECK_TIMEOUT};
use crate::run::{Failure, Level, Score, Verdict};

type Test<T, R> = Option<Arc<dyn Fn(&T) -> R + Send + Sync>>;

pub(crate) struct Judge<T> {
    pub(crate) score: Test<T, Vec<Level>>,
    /// For each level, whether more is better. Empty if there is no score.
    pub(crate) maximize: Arc<[bool]>,
    pub(crate) done: Test<T, bool>,
    pub(crate) empty: Test<T, bool>,
    /// A result counts only once this has passed it.
    pub(crate) check: Option<Check<T>>,
    pub(crate) check_timeout: Duration,
    /// Whether the solver has checked a result by itself, as the linear recipes do, or why it has
    /// already rejected it.
    pub(crate) self_check: Test<T, Result<bool, String>>,
    /// Whether a result is this solver's and not a rival's, where it can tell.
    pub(crate) own: Test<T, bool>,
}

impl<T> Judge<T> {
    pub(super) fn verdict(&self, result: &T) -> Result<Verdict, Failure> {
        catch_unwind(AssertUnwindSafe(|| {
            if self.empty.as_ref().is_some_and(|empty| empty(result)) {
                return Err(Failure::empty());
            }
            let levels = self.score.as_ref().map(|score| score(result)).unwrap_or_default();
            let score = Score::new(levels, &self.maximize)
                .ok_or_else(|| Failure::new("the score is NaN"))?;
            let is_done = self.done.as_ref().is_some_and(|done| done(result));
            let is_checked =
                self.self_check.as_ref().is_some_and(|check| check(result) == Ok(true));
            Ok(Verdict { score, is_done, is_checked })
        }))
        .map_err(Failure::panic)?
    }
}

impl<T> Default for Judge<T> {
    fn default() -> Self {
        Self {
            score: None,
            maximize: Arc::default(),
            done: None,
            empty: None,
            check: None,
            check_timeout: DEFAULT_CHECK_TIMEOUT,
            self_check: None,
            own: None,
        }
    }
}

impl<T> Clone for Judge<T> {
    fn clone(&self) -> Self {
        Self {
            score: self.score.clone(),
            maximize: self.maximize.clone(),
            done: self.done.clone(),
            empty: self.empty.clone(),
            check: self.check.clone(),
            check_timeout: self.check_timeout,
            self_check: self.self_check.clone(),
            own: self.own.clone(),
        }
    }
}
