//! The cells of a history: numbers in any common spelling, and their units.

use std::time::Duration;

use super::Problem;
use crate::Error;
use crate::error::{DURATIONS, excerpt};

const UNITS: [(f64, &[&str]); 6] = [
    (1e-9, &["ns", "nanos", "nsec", "nanoseconds"]),
    (1e-6, &["us", "µs", "μs", "micros", "usec", "microseconds"]),
    (1e-3, &["ms", "millis", "msec", "msecs", "milliseconds"]),
    (1.0, &["s", "sec", "secs", "seconds"]),
    (60.0, &["min", "mins", "minutes"]),
    (3600.0, &["h", "hours"]),
];

fn unit_named(name: &str) -> Option<f64> {
    UNITS.iter().find(|(_, names)| names.contains(&name)).map(|(seconds, _)| *seconds)
}

pub(super) fn parse_unit(name: &str) -> Result<f64, Error> {
    unit_named(name).ok_or_else(|| {
        Error::setting("unit", format_args!("is `{name}`, but must be ns, us, ms, s, min or h"))
    })
}

/// The words of `latency_ms`, `Latency (ms)` or `latencyMs`, in lower case.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    // In a legacy code page, `µ` is the character that cannot be decoded.
    for character in name.replace("\u{fffd}s", "µs").chars() {
        if previous.is_lowercase() && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        previous = character;
    }
    spaced.split(|c: char| !c.is_alphanumeric() && c != '\'').map(str::to_owned).collect()
}

/// The unit of a column's bare numbers, in seconds.
pub(super) fn unit_of_column(name: &str, given: Option<f64>) -> Result<f64, String> {
    let words = words(name);
    let named = words.iter().rev().filter(|word| *word != "min").find_map(|word| unit_named(word));
    match (named, given) {
        (Some(named), Some(given)) if named != given => {
            Err(format!("the column `{name}` names one unit and `unit` another; remove `unit`"))
        }
        (None, None) if words.iter().any(|word| word == "min") => {
            Err(format!("`{name}` may mean minutes or a minimum; set `unit` (--unit)"))
        }
        _ => Ok(named.or(given).unwrap_or(1.0)),
    }
}

pub(super) fn names_unit(name: &str) -> bool {
    words(name).iter().any(|word| unit_named(word).is_some())
}

/// Whether this starts with what a failed formula leaves in a cell, which is no comment.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let errors = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
    errors.iter().any(|error| text.starts_with(error))
}

/// Whether a comment is really a row of column names, one of which has a unit.
pub(super) fn is_header_with_unit(line: &str) -> bool {
    !line.contains(' ') && words(line).iter().skip(1).any(|word| unit_named(word).is_some())
}

/// Whether a cell is data rather than a name, even if it turns out to be unreadable.
pub(super) fn resembles_value(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['-', '+', '−', '.', '(', '\'']);
    unsigned.starts_with(char::is_numeric)
        || is_spreadsheet_error(cell)
        || ["nan", "inf", "infinity", "null", "n/a"]
            .iter()
            .any(|s| s.eq_ignore_ascii_case(unsigned))
}

/// Whether a cell is one number or duration, under some convention for its punctuation.
pub(super) fn is_one_value(cell: &str) -> bool {
    let (number, unit) = split_unit(cell.trim_start_matches('-'));
    [Mark::Point, Mark::Comma]
        .into_iter()
        .filter_map(|mark| mark.normalise(number))
        .any(|number| seconds(&format!("{number}{unit}"), 1.0).is_some())
}

fn split_unit(cell: &str) -> (&str, &str) {
    let is_numeric = |c: char| c.is_ascii_digit() || matches!(c, '.' | ',' | '+') || is_spacer(c);
    let (number, unit) = cell.split_at(cell.find(|c| !is_numeric(c)).unwrap_or(cell.len()));
    (number.trim_end(), unit)
}

fn is_spacer(character: char) -> bool {
    matches!(character, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’')
}

fn seconds(cell: &str, unit: f64) -> Option<f64> {
    match cell.parse::<f64>() {
        Ok(number) => Some(number * unit).filter(|seconds| seconds.is_finite()),
        Err(_) => {
            let cell = cell.replace(['\u{fffd}', 'μ', 'µ'], "u");
            Some(crate::duration::parse_duration(&cell).ok()?.as_secs_f64())
        }
    }
}

/// A decimal mark. The other of the two then groups thousands.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The number with a decimal point and no grouping, if it is valid with this mark.
    fn normalise(self, number: &str) -> Option<String> {
        let (decimal, grouping) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let number = number.trim_start_matches(['+', '\'']);
        let (whole, fraction) = number.split_once(decimal).unwrap_or((number, ""));
        let groups: Vec<&str> = whole.split(|c| c == grouping || is_spacer(c)).collect();
        let well_grouped = groups.len() == 1
            || ((1..=3).contains(&groups[0].len())
                && !groups[0].starts_with('0')
                && groups[1..].iter().all(|group| group.len() == 3));
        let point = if fraction.is_empty() { "" } else { "." };
        (well_grouped && fraction.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| format!("{}{point}{fraction}", groups.concat()))
    }
}

/// Reads one column. Whether `1,500` is one and a half depends on the other cells.
pub(super) struct Column {
    unit: f64,
    times: Vec<Duration>,
    /// Whether some cell was valid only with a decimal point, and only with a decimal comma.
    shows_point: bool,
    shows_comma: bool,
    /// Cells valid with either mark: the position in `times`, and the reading with a comma.
    undecided: Vec<(usize, f64)>,
    /// The first of those that has a comma in it.
    first_doubt: Option<(usize, String)>,
    /// The first of those that has a point in it.
    first_dotted: Option<(usize, String)>,
}

impl Column {
    pub(super) fn new(unit: f64) -> Self {
        let (times, undecided, first_doubt, first_dotted) = Default::default();
        let (shows_point, shows_comma) = (false, false);
        Self { unit, times, shows_point, shows_comma, undecided, first_doubt, first_dotted }
    }

    pub(super) fn push(&mut self, line: usize, cell: &str) -> Result<(), Problem> {
        let problem = |what| Problem { line, message: format!("`{}` {what}", excerpt(cell)) };
        if cell.starts_with(['-', '−']) && resembles_value(cell) {
            return Err(problem("is negative, but a time must be at least 0"));
        }
        let seconds = self.read(line, cell).ok_or_else(|| {
            problem("is not a duration; write it like 1.5s, 1500ms, or 1.5 for seconds")
        })?;
        if seconds > DURATIONS.end().as_secs_f64() {
            return Err(problem("is over 365 days; is it a timestamp, or in another unit?"));
        }
        self.times.push(Duration::from_secs_f64(seconds));
        Ok(())
    }

    fn read(&mut self, line: usize, cell: &str) -> Option<f64> {
        // The common case, without allocating: only three decimals can look like a thousand.
        if let Some((_, decimals)) = cell.split_once('.')
            && decimals.bytes().take_while(u8::is_ascii_digit).count() != 3
            && let Ok(number) = cell.parse::<f64>()
        {
            self.shows_point = true;
            return Some(number * self.unit);
        }
        let (number, unit) = split_unit(cell);
        let reading = |mark: Mark| {
            let number = mark.normalise(number).filter(|number| !number.is_empty())?;
            seconds(&format!("{number}{unit}"), self.unit)
        };
        match (reading(Mark::Point), reading(Mark::Comma)) {
            (Some(point), Some(comma)) if point != comma => {
                self.undecided.push((self.times.len(), comma));
                let first =
                    if cell.contains(',') { &mut self.first_doubt } else { &mut self.first_dotted };
                first.get_or_insert_with(|| (line, cell.to_owned()));
                Some(point)
            }
            (point, comma) => {
                self.shows_point |= point.is_some() && comma.is_none();
                self.shows_comma |= comma.is_some() && point.is_none();
                point.or(comma)
            }
        }
    }

    pub(super) fn finish(mut self) -> Result<Vec<Duration>, Problem> {
        let doubt = match (self.shows_point, self.shows_comma) {
            (false, true) => {
                for (at, seconds) in self.undecided {
                    self.times[at] = crate::seconds::to_duration(seconds);
                }
                None
            }
            (true, true) => self.first_doubt.or(self.first_dotted),
            // Decimal points elsewhere prove little: recorded times are appended with one.
            (_, false) => self.first_doubt,
        };
        let Some((line, cell)) = doubt else { return Ok(self.times) };
        let message = format!(
            "`{cell}` may have a decimal comma or a thousands separator; write numbers with a \
             decimal point and no grouping"
        );
        Err(Problem { line, message })
    }
}
