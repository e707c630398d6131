use std::time::Duration;

use crate::error::{Error, excerpt};

/// Reads a duration as configuration files write it: `250ms`, `1.5s`, `1m 30s`.
///
/// # Errors
/// If the text is not a duration. Its range is checked by whatever it is given to.
pub fn parse_duration(text: &str) -> Result<Duration, Error> {
    // humantime panics on a sum that carries into `u64::MAX` seconds.
    let is_enormous = text.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() > 18);
    let parsed =
        (!is_enormous).then(|| std::panic::catch_unwind(|| humantime::parse_duration(text)));
    let cause = match parsed {
        Some(Ok(Ok(duration))) => return Ok(duration),
        Some(Ok(Err(error))) => error.to_string(),
        _ => "it must be at most 365days".to_owned(),
    };
    Err(Error::invalid(format_args!(
        "`{}` is not a duration ({cause}); write it like 250ms, 1.5s or 1m 30s",
        excerpt(text)
    )))
}
