//! The cells of a history: numbers and durations, with either decimal mark.

use std::time::Duration;

use super::Problem;
use crate::duration::parse_duration;
use crate::error::{DURATIONS, excerpt};
use crate::seconds::to_duration;

/// What may stand between groups of three digits, besides the other mark.
const SPACERS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// Whether this starts with what a failed formula leaves in a cell, which is no comment.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let errors = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
    errors.iter().any(|error| text.starts_with(error))
}

/// Whether a cell is data rather than a name, even if it turns out to be unreadable.
pub(super) fn resembles_one(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['-', '+', '−', '.', '(', '\'']);
    let missing = ["nan", "inf", "infinity", "null", "n/a"];
    unsigned.starts_with(char::is_numeric)
        || is_spreadsheet_error(cell)
        || missing.iter().any(|word| word.eq_ignore_ascii_case(unsigned))
}

/// Whether a cell is one number or duration, with either decimal mark.
pub(super) fn is_one(cell: &str) -> bool {
    ['.', ','].into_iter().any(|mark| read(cell.trim_start_matches('-'), mark).is_some())
}

#[derive(Clone, Copy, PartialEq)]
enum Value {
    Bare(f64),
    WithUnit(Duration),
}

/// The cell's value if `mark` is the decimal mark. The other of the two then groups thousands.
fn read(cell: &str, mark: char) -> Option<Value> {
    let cell = cell.trim_start_matches(['+', '\'']);
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.' || c == ',' || SPACERS.contains(&c);
    let (number, rest) = cell.split_at(cell.find(|c| !is_numeric(c)).unwrap_or(cell.len()));
    let (whole, fraction) = number.trim_end().split_once(mark).unwrap_or((number.trim_end(), ""));
    let groups: Vec<&str> = whole.split(|c: char| !c.is_ascii_digit()).collect();
    let is_well_grouped = groups.len() == 1
        || ((1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3));
    if !is_well_grouped || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let plain = format!("{}.{fraction}{}", groups.concat(), rest.replace('\u{fffd}', "µ"));
    plain.parse().map(Value::Bare).or_else(|_| parse_duration(&plain).map(Value::WithUnit)).ok()
}

/// Reads one column. Whether `1,500` is one and a half depends on the other cells.
pub(super) struct Column {
    /// A doubt about the unit matters only once there is a bare number.
    unit: Result<Duration, Problem>,
    times: Vec<Duration>,
    /// Whether some cell was valid only with a decimal point, and only with a decimal comma.
    shows: [bool; 2],
    /// Cells valid with either mark: the position in `times`, and the reading with a comma.
    undecided: Vec<(usize, Duration)>,
    /// The first of those with a point in it, and with a comma.
    doubts: [Option<Problem>; 2],
}

impl Column {
    pub(super) fn new(unit: Result<Duration, Problem>) -> Self {
        let (times, shows, undecided, doubts) = Default::default();
        Self { unit, times, shows, undecided, doubts }
    }

    pub(super) fn push(&mut self, line: usize, cell: &str) -> Result<(), Problem> {
        let problem = |what| Problem { line, message: format!("`{}` {what}", excerpt(cell)) };
        if cell.starts_with(['-', '−']) && resembles_one(cell) {
            return Err(problem("is negative, but a time must be at least 0"));
        }
        let readings = match (cell.split_once('.'), cell.parse()) {
            // The common case, without allocating: only three decimals can look like a thousand.
            (Some((_, decimals)), Ok(number))
                if decimals.bytes().take_while(u8::is_ascii_digit).count() != 3 =>
            {
                (Some(Value::Bare(number)), None)
            }
            _ => (read(cell, '.'), read(cell, ',')),
        };
        match readings {
            (Some(point), Some(comma)) if point != comma => {
                self.undecided.push((self.times.len(), self.time(comma)?));
                self.doubts[usize::from(cell.contains(','))].get_or_insert_with(|| {
                    problem(
                        "may have a decimal comma or a thousands separator; write numbers with \
                         a decimal point and no grouping",
                    )
                });
            }
            (Some(_), None) => self.shows[0] = true,
            (None, Some(_)) => self.shows[1] = true,
            _ => {}
        }
        let time = self.time(readings.0.or(readings.1).ok_or_else(|| {
            problem("is not a duration; write it like 1.5s, 1500ms, or 1.5 for seconds")
        })?)?;
        if time > *DURATIONS.end() {
            return Err(problem("is over 365 days; is it a timestamp, or in another unit?"));
        }
        self.times.push(time);
        Ok(())
    }

    fn time(&self, value: Value) -> Result<Duration, Problem> {
        Ok(match value {
            Value::Bare(number) => to_duration(number * self.unit.clone()?.as_secs_f64()),
            Value::WithUnit(time) => time,
        })
    }

    pub(super) fn finish(mut self) -> Result<Vec<Duration>, Problem> {
        let [with_point, with_comma] = self.doubts;
        let doubt = match self.shows {
            [false, true] => {
                self.undecided.iter().for_each(|&(at, time)| self.times[at] = time);
                // Reading a point as a thousands separator can take a time past the limit.
                with_point.filter(|_| self.times.iter().any(|time| time > DURATIONS.end()))
            }
            [true, true] => with_comma.or(with_point),
            // Decimal points elsewhere prove little: recorded times are appended with one.
            [_, false] => with_comma,
        };
        doubt.map_or(Ok(self.times), Err)
    }
}
