//! Files of past interruption times.
//!
//! A history has one duration a line (`1.5s`, `1500ms`, or a bare number of seconds), or is a
//! table as a spreadsheet exports it. Blank lines and `#` comments are skipped.
//!
//! ```
//! # use {anywhen::config::history, std::time::Duration};
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("stops.txt");
//! history::save(&path, [Duration::from_millis(1500)])?;
//! history::Recorder::open(&path)?.append(Duration::from_secs(2))?;
//! assert_eq!(history::read(&path, None, None)?, [1500, 2000].map(Duration::from_millis));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod layout;
mod value;
mod write;

use std::path::Path;
use std::time::Duration;

use self::layout::Table;
use self::value::Column;
pub use self::write::{Recorder, save};
use super::text;
use crate::Error;

const MAX_MEGABYTES: u64 = 128;

/// Reads the times in a history of up to 128 MB, in file order.
///
/// `column` picks a table's column, by name or by number from 1; it is needed only where several
/// could hold times. `unit` is that of bare numbers: `ns`, `us`, `ms`, `s`, `min` or `h`. It
/// defaults to the one in the column's name, as in `latency_ms`, and then to seconds.
///
/// # Errors
/// If the file cannot be read or is ambiguous, or a value is negative or not a duration. The
/// message names the line.
pub fn read(
    path: impl AsRef<Path>,
    column: Option<&str>,
    unit: Option<&str>,
) -> Result<Vec<Duration>, Error> {
    let path = path.as_ref();
    let unit = unit.map(value::parse_unit).transpose()?;
    let (text, _) = text::decode(&text::read(path, MAX_MEGABYTES)?);
    parse(&text, column, unit).map_err(|problem| problem.in_file(path))
}

fn parse(text: &str, column: Option<&str>, unit: Option<f64>) -> Result<Vec<Duration>, Problem> {
    let Some(table) = Table::detect(text)? else { return Ok(Vec::new()) };
    let index = table.choose(column)?;
    let unit = value::unit_of_column(table.name_of(index), unit)
        .map_err(|message| Problem { line: table.header_line(), message })?;
    let mut times = Column::new(unit);
    table.for_each_cell(index, |line, cell| times.push(line, cell))?;
    times.finish()
}

/// What is wrong with a history, and on which line.
#[derive(Debug)]
struct Problem {
    line: usize,
    message: String,
}

impl Problem {
    fn in_file(self, path: &Path) -> Error {
        Error::invalid(format_args!("{}, line {}: {}", path.display(), self.line, self.message))
    }
}
