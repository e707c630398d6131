//! Which problems have improved since someone last looked.

use std::collections::BTreeMap;

/// Improvements are numbered from 1, over all the problems of a run. Only each problem's latest is
/// kept, so this stays small under any number of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Versions {
    of_problem: Vec<u64>,
    problems: BTreeMap<u64, usize>,
}

impl Versions {
    /// The number of the latest improvement; 0 before any.
    pub(crate) fn latest(&self) -> u64 {
        self.problems.last_key_value().map_or(0, |(&version, _)| version)
    }

    /// The number of one problem's latest improvement; 0 before any.
    pub(crate) fn of(&self, problem: usize) -> u64 {
        self.of_problem.get(problem).copied().unwrap_or(0)
    }

    pub(crate) fn set(&mut self, problem: usize, version: u64) {
        self.of_problem.resize(self.of_problem.len().max(problem + 1), 0);
        self.problems.remove(&std::mem::replace(&mut self.of_problem[problem], version));
        self.problems.insert(version, problem);
    }

    /// The problems that have improved after `version`, oldest first, each with its own version.
    pub(crate) fn since(&self, version: u64) -> impl Iterator<Item = (u64, usize)> {
        self.problems.range(version + 1..).map(|(&version, &problem)| (version, problem))
    }
}
