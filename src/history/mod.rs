//! Files of past interruption times. Users reach them through `config::history`.

mod layout;
mod rows;
mod unit;
mod value;
mod write;

use std::path::Path;
use std::time::Duration;

use self::layout::Layout;
use self::value::Column;
pub use self::write::{Recorder, save};
use crate::Error;
use crate::error::{excerpt, key};
use crate::files::text;

const MAX_MEGABYTES: u64 = 128;
/// First cells of rows that sum up the others.
const TOTALS: [&str; 3] = ["total", "totals", "grand total"];
/// The same at the foot of a table. Further up, they may as well be the names of jobs.
const SUMMARIES: [&str; 3] = ["sum", "average", "mean"];

/// Reads the times in a history of up to 128 MB, in file order.
///
/// `column` picks a table's column, by name or by number from 1; it is needed only where several
/// could hold times. `unit` is that of bare numbers: `ns`, `us`, `ms`, `s`, `min`, `h` or `d`.
/// It defaults to the one in the column's name, as in `latency_ms`, and then to seconds.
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
    let unit = unit.map(unit::parse).transpose()?;
    let (text, _) = text::decode(&text::read(path, MAX_MEGABYTES)?);
    // With a last line break, a quote left open on the last line is found like any other.
    parse(&(text + "\n"), column, unit).map_err(|problem| problem.in_file(path))
}

fn parse(
    text: &str,
    column: Option<&str>,
    given: Option<Duration>,
) -> Result<Vec<Duration>, Problem> {
    let layout = Layout::detect(text)?;
    let Some(first_line) = layout.first_data_line() else { return Ok(Vec::new()) };
    let (index, width) = (layout.choose(column)?, layout.width());
    let doubt = |line, why| Err(Problem { line, message: format!("{why}; set {}", key("unit")) });
    let mut times = Column::new(match (unit::of_column(layout.name_of(index)), given) {
        (Ok(Some(named)), Some(given)) if named != given => {
            let name = excerpt(layout.name_of(index));
            let message =
                format!("the column `{name}` names one unit and `unit` another; remove `unit`");
            return Err(Problem { line: layout.header_line(), message });
        }
        (_, Some(unit)) | (Ok(Some(unit)), _) => Ok(unit),
        (Err(why), None) => doubt(layout.header_line(), why),
        (Ok(None), None) => (1..layout.header_line())
            .zip(text.lines())
            .find(|(_, above)| unit::is_stated_in(above))
            .map_or(Ok(unit::SECOND), |(line, above)| {
                doubt(line, format!("`{}` may give the unit of the times", excerpt(above)))
            }),
    });

    let mut summary = None;
    rows::for_each(text, layout.separator, |line, cells| {
        let label = cells[0].trim();
        let is_one_of =
            |labels: [&str; 3]| index > 0 && labels.iter().any(|l| l.eq_ignore_ascii_case(label));
        let is_commented_out =
            index == 0 && label.starts_with('#') && !value::is_spreadsheet_error(label);
        if line < first_line || is_commented_out || is_one_of(TOTALS) {
            return Ok(true);
        }
        if is_one_of(SUMMARIES) {
            let message = format!("`{label}` may be a summary or a row; remove it or rename it");
            summary.get_or_insert(Problem { line, message });
            return Ok(true);
        }
        summary.take().map_or(Ok(()), Err)?;
        if cells.len() <= index || cells.iter().skip(width).any(|cell| !cell.trim().is_empty()) {
            let may_be_split = layout.separator == b',' && cells.len() > width;
            let hint = if may_be_split {
                "; if it has a decimal comma, write a decimal point"
            } else {
                ""
            };
            let message = format!("should have {width} cells, but has {}{hint}", cells.len());
            return Err(Problem { line, message });
        }
        match cells[index].trim() {
            "" => Ok(true),
            cell => times.push(line, cell).map(|()| true),
        }
    })?;
    times.finish()
}

/// What is wrong with a history, and on which line.
#[derive(Clone, Debug)]
struct Problem {
    line: usize,
    message: String,
}

impl Problem {
    fn in_file(self, path: &Path) -> Error {
        Error::invalid(format_args!("{}, line {}: {}", path.display(), self.line, self.message))
    }
}
