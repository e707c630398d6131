//! A long contract ends a buffer before the predicted time.

use crate::error::{self, Error};
use crate::schedule::design::{Design, Prediction};
use crate::schedule::robustness;
use crate::schedule::rules::{Timed, Trusting, guard_base};
use crate::schedule::sequence::{Growth, Sequence};
use crate::schedule::settings::{Settings, needs};

/// Suits a prediction that is right to within a tenth.
const DEFAULT_BUFFER: f64 = 0.1;

pub(super) fn design(settings: &Settings) -> Result<Design, Error> {
    let latest = settings.predict.ok_or_else(|| needs("predicted", "predict"))?;
    let latest = error::duration("predict", latest)?.as_secs_f64();
    let buffer = error::share("buffer", settings.buffer.unwrap_or(DEFAULT_BUFFER))?;
    let prediction = Prediction { target: latest * (1.0 - buffer), latest };
    let design = match (settings.lanes, settings.shape) {
        (1, _) => on_one_lane(settings, prediction),
        (_, None) => on_several_lanes(settings, prediction),
        (_, Some(_)) => return Err(Error::setting("shape", "applies to one lane only; remove it")),
    };
    Ok(design.with_prediction(prediction))
}

fn on_one_lane(settings: &Settings, prediction: Prediction) -> Design {
    let (first, robustness) = (settings.first(), settings.robustness());
    let growth = Growth::of(settings.shape.unwrap_or_default(), robustness);
    let work = Sequence::ending_at(prediction.target, first, growth).longest_by(prediction.latest);
    Design::new(robustness.ratio, move |horizon| {
        let at_cutoff = horizon.cutoff.map(|cutoff| Prediction { target: cutoff, latest: cutoff });
        let prediction = prediction.within(horizon).or(at_cutoff).unwrap_or(prediction);
        Box::new(Timed::ending_at(prediction, horizon.cutoff, first, growth, robustness))
    })
    .with_consistency(prediction.latest / work)
}

fn on_several_lanes(settings: &Settings, prediction: Prediction) -> Design {
    let (first, lanes, asked) = (settings.first(), settings.lanes, settings.robustness());
    let guarded = robustness::of_base(guard_base(lanes, asked), lanes - 1);
    Design::new(guarded, move |horizon| match (prediction.within(horizon), horizon.cutoff) {
        (None, Some(cutoff)) => Box::new(Trusting::deadline(cutoff, horizon, first, lanes, asked)),
        (within, _) => {
            let target = within.unwrap_or(prediction).target;
            Box::new(Trusting::prediction(target, first, lanes, asked))
        }
    })
    .with_consistency((prediction.latest / prediction.target).min(guarded))
}
