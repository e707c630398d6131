//! How the binary lays a configuration over its recipes.

use super::keys::ScheduleTable;
use crate::config::Config;
use crate::schedule::Kind;

/// The keys that choose a kind of schedule, or that only some kinds take.
const OF_THE_KIND: [&str; 11] = [
    "kind",
    "predict",
    "buffer",
    "shape",
    "base",
    "answers",
    "tolerance",
    "history",
    "column",
    "unit",
    "robustness",
];
/// The keys that describe one solver, and so say nothing of its rivals.
const OF_THE_SOLVER: [&str; 2] = ["startup", "overrun"];
/// The keys that say when the stop may come, or how far to trust that.
const ADVICE: [&str; 7] = ["predict", "buffer", "shape", "history", "column", "unit", "robustness"];

#[doc(hidden)]
impl Config {
    /// Whether a key of `[schedule]` or `[run]` has a value.
    pub fn has(&self, key: &str) -> bool {
        self.0.schedule.has(key) || self.0.run.has(key)
    }

    /// Takes the keys that are not set here from the first of `recipes` that has them.
    pub fn inherit(&mut self, recipes: &[Self]) {
        let all_run_once = recipes.iter().all(Self::is_once);
        for recipe in recipes {
            let mut left_out = Vec::new();
            if recipes.len() > 1 {
                left_out.extend(OF_THE_SOLVER);
            }
            if recipe.is_once() {
                left_out.extend((!all_run_once).then_some("kind"));
            } else if self.0.kind().is_some_and(|own| Some(own) != recipe.0.kind()) {
                left_out.extend(OF_THE_KIND);
            }
            self.0.schedule.fill_from(&recipe.0.schedule, &left_out);
            self.0.run.fill_from(&recipe.0.run, &left_out);
        }
        if let ([recipe], true) = (recipes, self.0.source.text.is_empty()) {
            self.0.source = recipe.0.source.clone();
        }
    }

    /// If a file, and no flag, asks for `once`: the configuration without that wish.
    pub fn instead_of_once(&self) -> Option<Self> {
        let is_flag = self.0.given.contains(&"kind");
        (self.is_once() && !is_flag).then(|| self.without(&["kind"]))
    }

    /// Without what it says about the time of the stop, which `once` has no use for.
    #[must_use]
    pub fn without_advice(&self) -> Self {
        self.without(&ADVICE)
    }

    fn is_once(&self) -> bool {
        self.0.schedule.kind == Some(Kind::Once)
    }

    fn without(&self, keys: &[&str]) -> Self {
        let mut config = self.clone();
        config.0.schedule = ScheduleTable::default();
        config.0.schedule.fill_from(&self.0.schedule, keys);
        config
    }
}
