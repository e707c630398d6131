//! Durations as people and programs write them. humantime only prints them for us: its parser
//! refuses fractions that need rounding, reads `1 5s` as 15 s, and can panic.

use std::time::Duration;

use crate::error::{Error, excerpt};

const SECOND: u64 = 1_000_000_000;
const DAY: u64 = 24 * 3600 * SECOND;

/// Nanoseconds, and names. Months and years are the average ones.
const UNITS: [(u64, &[&str]); 10] = [
    (1, &["ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds"]),
    (1_000, &["us", "µs", "μs", "usec", "usecs", "micros", "microsecond", "microseconds"]),
    (1_000_000, &["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"]),
    (SECOND, &["s", "sec", "secs", "second", "seconds"]),
    (60 * SECOND, &["m", "min", "mins", "minute", "minutes"]),
    (3600 * SECOND, &["h", "hr", "hrs", "hour", "hours"]),
    (DAY, &["d", "day", "days"]),
    (7 * DAY, &["w", "wk", "wks", "week", "weeks"]),
    (3044 * DAY / 100, &["M", "month", "months"]),
    (1461 * DAY / 4, &["y", "yr", "yrs", "year", "years"]),
];

pub(crate) fn unit_named(name: &str) -> Option<Duration> {
    UNITS.iter().find(|(_, names)| names.contains(&name)).map(|unit| Duration::from_nanos(unit.0))
}

/// Reads a duration as configuration files write it: `250ms`, `1.5s`, `1m 30s`. It is rounded to
/// the nearest nanosecond.
///
/// # Errors
/// If the text is not a duration. Its range is checked by whatever it is given to.
pub fn parse_duration(text: &str) -> Result<Duration, Error> {
    sum_of_terms(text.trim()).map_err(|cause| {
        Error::invalid(format_args!(
            "`{}` is not a duration ({cause}); write it like 250ms, 1.5s or 1m 30s",
            excerpt(text)
        ))
    })
}

fn sum_of_terms(mut rest: &str) -> Result<Duration, String> {
    let mut sum = Duration::ZERO;
    if rest == "0" {
        return Ok(sum);
    }
    loop {
        let (number, after) = split_number(rest);
        let after = after.trim_start();
        let (name, after) = split_while(after, char::is_alphabetic);
        if number.parse::<f64>().is_err() {
            let cause = if rest.starts_with('-') { "it is negative" } else { "expected a number" };
            return Err(cause.into());
        }
        let unit = unit_named(name).ok_or_else(|| match name {
            "" => format!("{} needs a unit", excerpt(number)),
            _ => format!("the unit `{}` is not ns, us, ms, s, m, h or d", excerpt(name)),
        })?;
        let term = times(number, unit).and_then(|term| sum.checked_add(term));
        sum = term.ok_or("it must be at most 365days")?;
        rest = after.trim_start();
        if rest.is_empty() {
            return Ok(sum);
        }
    }
}

fn split_while(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|character| !belongs(character)).unwrap_or(text.len()))
}

/// Digits and points, and any exponent, as in the `5e-05` that programs print.
fn split_number(text: &str) -> (&str, &str) {
    let (_, rest) = split_while(text, |character| character.is_ascii_digit() || character == '.');
    let exponent = rest.strip_prefix(['e', 'E']).map(|exponent| {
        split_while(exponent.strip_prefix(['+', '-']).unwrap_or(exponent), |c| c.is_ascii_digit())
    });
    let rest = exponent.filter(|(digits, _)| !digits.is_empty()).map_or(rest, |(_, rest)| rest);
    text.split_at(text.len() - rest.len())
}

/// The whole part is multiplied exactly, since an `f64` loses nanoseconds past 104 days.
fn times(number: &str, unit: Duration) -> Option<Duration> {
    let (whole, rest) = match split_while(number, |character| character.is_ascii_digit()) {
        (whole, rest) if !number.contains(['e', 'E']) => (whole, rest),
        _ => ("", number),
    };
    let whole: u128 = if whole.is_empty() { 0 } else { whole.parse().ok()? };
    let rest = rest.parse::<f64>().unwrap_or(0.0) * unit.as_nanos() as f64;
    let nanos = whole.checked_mul(unit.as_nanos())?.checked_add(rest.round() as u128)?;
    let seconds = u64::try_from(nanos / u128::from(SECOND)).ok()?;
    Some(Duration::new(seconds, (nanos % u128::from(SECOND)) as u32))
}
