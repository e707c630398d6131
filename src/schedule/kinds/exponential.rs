//! Budgets that grow by a fixed base.

use std::ops::RangeInclusive;

use crate::error::{Error, within};
use crate::schedule::design::Design;
use crate::schedule::robustness::{self, Robustness};
use crate::schedule::rules::{Geometric, Trusting, aimed_at_cutoff};
use crate::schedule::settings::Settings;

/// Outside this range, one lane's robustness is over 100.
const BASES: RangeInclusive<f64> = 1.01..=100.0;

pub(super) fn design(settings: &Settings) -> Result<Design, Error> {
    let base = match (settings.base, settings.robustness) {
        (Some(base), _) => within("base", base, BASES)?,
        (None, Some(ratio)) => robustness::greatest_base(ratio, settings.lanes),
        (None, None) => robustness::best_base(settings.lanes),
    };
    let reached = robustness::of_base(base, settings.lanes);
    match settings.robustness {
        Some(ratio) if settings.base.is_some() && reached > ratio => Err(Error::setting(
            "base",
            format_args!(
                "is {base}, which has robustness {reached:.3}, but `robustness` allows {ratio}; \
                 remove one of the two"
            ),
        )),
        _ => Ok(with_base(settings, base)),
    }
}

pub(super) fn with_base(settings: &Settings, base: f64) -> Design {
    let (first, lanes, asked) = (settings.first(), settings.lanes, settings.robustness());
    let (reached, is_base_given) = (robustness::of_base(base, lanes), settings.base.is_some());
    Design::new(reached, move |horizon| match horizon.cutoff {
        None => Box::new(Geometric::new(first, base, lanes)),
        Some(cutoff) if lanes == 1 || is_base_given => {
            aimed_at_cutoff(cutoff, first, base, lanes, Robustness::new(reached))
        }
        Some(cutoff) => Box::new(Trusting::deadline(cutoff, horizon, first, lanes, asked)),
    })
}
