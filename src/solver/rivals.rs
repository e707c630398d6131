//! Several solvers on one problem.

use super::Solver;
use crate::error::{Error, within};
use crate::executor::Problem;

/// Each gets an equal share of the time, so far fewer are useful.
pub(crate) const MAX_RIVALS: usize = 64;

impl<T: Send + 'static> Solver<T> {
    /// Several solvers on the same problem, with one best result, which each sees as its
    /// [`Context::best`](crate::Context::best). [`Best::rival`](crate::Best::rival) says whose it
    /// is; give them [names](Self::named).
    ///
    /// Each gets an equal share of the lanes. One that keeps failing leaves its share to the
    /// others, and a result that passes its solver's [`done_if`](Self::done_if) ends the run. With
    /// more rivals than lanes, `once`, `ideal` and `robust` run as doubling.
    ///
    /// # Errors
    /// If there are none or over 64, one has no score, or their scores differ in direction.
    pub fn rivals(solvers: impl IntoIterator<Item = Self>) -> Result<Self, Error> {
        let solvers: Vec<_> = solvers.into_iter().take(MAX_RIVALS + 1).collect();
        within("rivals", solvers.len(), 1..=MAX_RIVALS)?;
        let name =
            |at: usize| solvers[at].0.name.clone().unwrap_or_else(|| format!("rival {}", at + 1));
        let names: Vec<_> = (0..solvers.len()).map(name).collect();
        for (solver, name) in solvers.iter().zip(&names) {
            if solver.maximizes().is_empty() {
                return Err(Error::invalid(format_args!(
                    "{name} has no score, so its results cannot be compared with a rival's; \
                     give it one to minimize or maximize"
                )));
            }
            if solver.maximizes() != solvers[0].maximizes() {
                return Err(Error::invalid(format_args!(
                    "the scores of {} and {name} cannot be compared: they differ in their \
                     direction or their number of levels",
                    names[0]
                )));
            }
        }
        let mut problem =
            Problem { name: None, parts: Vec::new(), starts: Vec::new(), prepare: None };
        for (Self(Problem { parts, starts, .. }), name) in solvers.into_iter().zip(names) {
            problem.starts.extend(starts);
            for mut part in parts {
                part.rival.get_or_insert_with(|| name.clone());
                problem.parts.push(part);
            }
        }
        Ok(Self(problem))
    }
}
