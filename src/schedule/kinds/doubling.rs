//! The most robust schedule that there is, on any number of lanes.

use super::exponential;
use crate::error::Error;
use crate::schedule::design::Design;
use crate::schedule::robustness;
use crate::schedule::settings::Settings;

pub(super) fn design(settings: &Settings) -> Result<Design, Error> {
    settings.refuse_robustness("doubling")?;
    Ok(exponential::with_base(settings, robustness::best_base(settings.lanes)))
}
