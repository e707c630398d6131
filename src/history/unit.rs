//! The unit of bare numbers. A word that may be a unit is understood or refused, never skipped.

use std::time::Duration;

use crate::Error;
use crate::duration::unit_named;
use crate::error::excerpt;

pub(super) const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
const DAY: Duration = Duration::from_secs(24 * 3600);
/// Words with another common meaning, and units that we do not convert.
const UNCLEAR: &str = "min m d w y day week month year cs ds ps mn mo tick ticks cycles jiffies \
    frames fortnights minuten minutos minuti stunden std heures horas ore tage jours dias días";
/// What a unit is run together with, as in `latencyms`.
const STEMS: [&str; 7] = ["time", "runtime", "latency", "duration", "elapsed", "wait", "delay"];

pub(super) fn parse(name: &str) -> Result<Duration, Error> {
    unit_named(name).ok_or_else(|| {
        let name = excerpt(name);
        Error::setting("unit", format_args!("is `{name}`, but must be ns, us, ms, s, min, h or d"))
    })
}

/// The words of `latency_ms`, `Latency (ms)` or `latencyMs`, in lower case. An empty word stands
/// before a bracket.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut previous) = (String::new(), ' ');
    // In a legacy code page, `µ` is the character that cannot be decoded.
    for character in name.replace("\u{fffd}s", "µs").chars() {
        if previous.is_lowercase() && character.is_uppercase() && previous != 'µ' {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        previous = character;
    }
    spaced.split(|c: char| !c.is_alphanumeric() && c != '\'').map(str::to_owned).collect()
}

/// Each word that may be a unit, with that unit if it is beyond doubt.
fn mentions(name: &str) -> Vec<(String, Option<Duration>)> {
    let words = words(name);
    let before = std::iter::once("").chain(words.iter().map(String::as_str));
    let mention = |(before, word): (&str, &String)| {
        let glued =
            STEMS.iter().find_map(|stem| word.strip_prefix(stem)).filter(|rest| rest.len() > 1);
        let bare = glued.unwrap_or(word);
        let is_unclear = UNCLEAR.split_whitespace().any(|unclear| unclear == bare);
        let Some(unit) = unit_named(bare).filter(|_| !is_unclear) else {
            // Such as `p99ms`, `centiseconds` and `Millisekunden`.
            let after_digits =
                bare.rsplit(|c: char| c.is_ascii_digit()).next().and_then(unit_named);
            let is_scaled = ["isec", "osec", "isek", "osek", "iseg", "oseg"];
            let may_be_unit = is_unclear
                || after_digits.is_some_and(|unit| unit != SECOND)
                || is_scaled.iter().any(|part| bare.contains(part))
                || ["millis", "minutes", "hours"].iter().any(|end| bare.ends_with(end));
            return may_be_unit.then(|| (word.clone(), None));
        };
        // Such as `per hour`, `wait_24_hours` and `Waits over two days`.
        let is_span = before == "per"
            || (unit >= MINUTE && before.parse::<u32>().is_ok())
            || (unit >= DAY && name.split(' ').count() > 2 && !["", "in"].contains(&before));
        Some((word.clone(), (!is_span).then_some(unit)))
    };
    before.zip(&words).filter_map(mention).collect()
}

pub(super) fn is_in(name: &str) -> bool {
    mentions(name).iter().any(|(word, unit)| unit.is_some() || word == "min")
}

/// The unit that a column's name gives, or why that is in doubt.
pub(super) fn of_column(name: &str) -> Result<Option<Duration>, String> {
    let mentions = mentions(name);
    let mut units = mentions.iter().filter_map(|(_, unit)| *unit);
    let doubt = match (units.next(), mentions.first()) {
        (Some(unit), _) if units.all(|other| other == unit) => return Ok(Some(unit)),
        (Some(_), _) => "names two units".to_owned(),
        (None, Some((word, _))) => format!("has `{}`, which may be a unit", excerpt(word)),
        (None, None) => return Ok(None),
    };
    Err(format!("the column `{}` {doubt}", excerpt(name)))
}

/// Whether a title or comment says that times are not in seconds: `in ms`, `(ms)` or `wait_ms`.
pub(super) fn is_stated_in(prose: &str) -> bool {
    let is_other =
        |word: &str| unit_named(word).is_some_and(|unit| unit != SECOND && word.len() > 1);
    let marks = ["in ", "unit: ", "units: ", "unit=", "(", "[", "_"];
    let prose = prose.to_lowercase();
    marks
        .iter()
        .flat_map(|mark| prose.split(mark).skip(1))
        .any(|after| after.split(|c: char| !c.is_alphanumeric()).next().is_some_and(is_other))
}
