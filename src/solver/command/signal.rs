//! The names of signals.

use rustix::process::Signal;

use crate::error::{Error, excerpt};

/// Those that a solver can catch, and might take as a request for its result.
const REQUESTS: [(&str, Signal); 8] = [
    ("INT", Signal::INT),
    ("TERM", Signal::TERM),
    ("HUP", Signal::HUP),
    ("QUIT", Signal::QUIT),
    ("USR1", Signal::USR1),
    ("USR2", Signal::USR2),
    ("ALRM", Signal::ALARM),
    ("XCPU", Signal::XCPU),
];

const OTHERS: [(&str, Signal); 8] = [
    ("KILL", Signal::KILL),
    ("SEGV", Signal::SEGV),
    ("ABRT", Signal::ABORT),
    ("BUS", Signal::BUS),
    ("FPE", Signal::FPE),
    ("ILL", Signal::ILL),
    ("PIPE", Signal::PIPE),
    ("XFSZ", Signal::XFSZ),
];

/// Reads `TERM`, `sigterm` or `15`, as `kill` does.
pub(super) fn parse(text: &str) -> Result<Signal, Error> {
    let upper = text.to_ascii_uppercase();
    let wanted = upper.strip_prefix("SIG").unwrap_or(&upper);
    let is_meant =
        |(name, signal): &(&str, Signal)| *name == wanted || upper.parse() == Ok(signal.as_raw());
    REQUESTS.into_iter().find(is_meant).map(|(_, signal)| signal).ok_or_else(|| {
        let (text, names) = (excerpt(text), REQUESTS.map(|(name, _)| name).join(", "));
        Error::setting("grace_signal", format_args!("is `{text}`, but must be one of {names}"))
    })
}

pub(super) fn name(number: i32) -> Option<String> {
    let known = REQUESTS.iter().chain(&OTHERS).find(|(_, signal)| signal.as_raw() == number);
    known.map(|(name, _)| format!("SIG{name}"))
}
