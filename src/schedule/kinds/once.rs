//! One long contract, for a solver that hands over results as it goes.

use crate::error::Error;
use crate::schedule::design::Design;
use crate::schedule::robustness;
use crate::schedule::rule::{Rule, Situation, Wanted};
use crate::schedule::rules::Geometric;
use crate::schedule::settings::Settings;

pub(super) fn design(settings: &Settings) -> Result<Design, Error> {
    settings.refuse_robustness("once")?;
    let (first, has_fallback) = (settings.first(), settings.first.is_some());
    let others = (settings.lanes - 1).max(1);
    // The long contract starts after `first` at the latest, and its time is work from then on.
    Ok(Design::new(if has_fallback { 2.0 } else { 1.0 }, move |_| {
        Box::new(Once {
            fallback: has_fallback.then_some(first),
            has_started: false,
            other_lanes: Geometric::new(first, robustness::best_base(others), others),
        })
    }))
}

struct Once {
    /// Given at most once: a solver that fails on a short budget may still take a long one.
    fallback: Option<f64>,
    has_started: bool,
    other_lanes: Geometric,
}

impl Rule for Once {
    fn next_budget(&mut self, situation: &Situation<'_>) -> Wanted {
        if situation.lane > 0 {
            return self.other_lanes.next_budget(situation);
        }
        if let Some(first) = self.fallback.take().filter(|_| situation.work == 0.0) {
            return Wanted::OutOfSequence(first);
        }
        if std::mem::replace(&mut self.has_started, true) { Wanted::Nothing } else { Wanted::Whole }
    }

    fn take_back(&mut self, lane: usize) {
        match lane {
            0 => self.has_started = false,
            _ => self.other_lanes.take_back(lane),
        }
    }

    fn continue_from(&mut self, budget: f64) {
        self.other_lanes.continue_from(budget);
    }
}
