//! The user's opinion of results.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use crate::run::{Failure, Level, Score, Verdict};

type Test<T, R> = Option<Arc<dyn Fn(&T) -> R + Send + Sync>>;

pub(crate) struct Judge<T> {
    pub(crate) score: Test<T, Vec<Level>>,
    /// For each level, whether more is better. Empty if there is no score.
    pub(crate) maximize: Arc<[bool]>,
    pub(crate) done: Test<T, bool>,
    pub(crate) empty: Test<T, bool>,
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
            Ok(Verdict { score, is_done: self.done.as_ref().is_some_and(|done| done(result)) })
        }))
        .map_err(Failure::panic)?
    }
}

impl<T> Default for Judge<T> {
    fn default() -> Self {
        Self { score: None, maximize: Arc::default(), done: None, empty: None }
    }
}

impl<T> Clone for Judge<T> {
    fn clone(&self) -> Self {
        Self {
            score: self.score.clone(),
            maximize: self.maximize.clone(),
            done: self.done.clone(),
            empty: self.empty.clone(),
        }
    }
}
