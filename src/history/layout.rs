//! Finds a history's separator, its header, and the column that holds the times.

use super::rows::{self, NO_SEPARATOR};
use super::{Problem, unit, value};
use crate::error::{excerpt, key};

/// How many rows are looked at to work out the layout.
const SAMPLE_ROWS: usize = 64;
/// Columns that hold numbers, but never durations.
const BOOKKEEPING: [&str; 8] = ["", "id", "index", "n", "no", "row", "run", "timestamp"];

struct Row {
    line: usize,
    cells: Vec<String>,
}

impl Row {
    fn has(&self, test: impl Fn(&str) -> bool) -> bool {
        self.cells.iter().any(|cell| test(cell))
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The number of cells, not counting empty ones at the end.
    fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

pub(super) struct Layout {
    pub(super) separator: u8,
    header: Option<Row>,
    /// The first rows of data.
    sample: Vec<Row>,
}

impl Layout {
    pub(super) fn detect(text: &str) -> Result<Self, Problem> {
        // Rows that start with `#` may be comments, so they count only where there are no others.
        let splits = |&separator: &u8| {
            let rows = first_rows(text, separator).unwrap_or_default();
            let data = || rows.iter().filter(|row| row.has(value::resembles_one));
            let is_plain = |row: &Row| !row.cells[0].starts_with('#');
            let has_plain = data().any(is_plain);
            let is_split =
                |row: &&Row| row.cells.len() > 1 && (separator != b'\t' || row.filled() > 1);
            data().filter(|row| is_plain(row) == has_plain).filter(is_split).count()
        };
        // The last of equals wins, so a comma, which may be a decimal one, loses ties.
        let separator = [b',', b'|', b';', b'\t', NO_SEPARATOR].into_iter().max_by_key(splits);
        Self::with(text, separator.unwrap_or(NO_SEPARATOR))
    }

    fn with(text: &str, separator: u8) -> Result<Self, Problem> {
        let (header, sample) = split_header(first_rows(text, separator)?)?;
        let mut pairs = sample.iter().filter(|row| row.width() > 1);
        let may_be_decimal =
            separator == b',' && pairs.clone().all(|row| value::is_one(&row.cells.join(",")));
        match (&header, pairs.next().filter(|_| may_be_decimal)) {
            // Under a single name, a comma can only be part of a number.
            (Some(header), _) if separator == b',' && header.cells.len() == 1 => {
                Self::with(text, NO_SEPARATOR)
            }
            (None, Some(row)) => Err(Problem {
                line: row.line,
                message: format!(
                    "`{}` may have a decimal comma or be two columns; write a decimal point, or \
                     add a header line that names the column or columns",
                    excerpt(&row.cells.join(","))
                ),
            }),
            _ => Ok(Self { separator, header, sample }),
        }
    }

    pub(super) fn is_one_column(&self) -> bool {
        let is_one = |row: &Row| row.cells.len() == 1;
        // With no data below it, a header is not split.
        let has_names = |row: &Row| row.has(|cell| cell.contains([',', ';', '\t']));
        self.header.iter().chain(&self.sample).all(is_one)
            && !(self.sample.is_empty() && self.header.as_ref().is_some_and(has_names))
    }

    /// `None` if there is no data.
    pub(super) fn first_data_line(&self) -> Option<usize> {
        self.sample.first().map(|row| row.line)
    }

    fn top(&self) -> Option<&Row> {
        self.header.as_ref().or(self.sample.first())
    }

    pub(super) fn header_line(&self) -> usize {
        self.top().map_or(1, |row| row.line)
    }

    pub(super) fn width(&self) -> usize {
        self.top().map_or(0, Row::width)
    }

    pub(super) fn name_of(&self, index: usize) -> &str {
        let name = self.header.as_ref().and_then(|header| header.cells.get(index));
        name.map_or("", |name| name.trim_start_matches(['#', ' ']).trim_matches('"'))
    }

    /// The index of the column to read.
    pub(super) fn choose(&self, wanted: Option<&str>) -> Result<usize, Problem> {
        let such =
            |test: &dyn Fn(usize) -> bool| (0..self.width()).filter(|&at| test(at)).collect();
        let all: Vec<usize> = such(&|_| true);
        let chosen = match wanted.map(|wanted| wanted.trim_start_matches('#').trim().to_lowercase())
        {
            // One `column` may be meant for another file as well, and a plain list has no choice.
            Some(wanted) if self.header.is_some() || all.len() > 1 => {
                let named = such(&|at| self.name_of(at).to_lowercase() == wanted);
                if named.is_empty() { such(&|at| (at + 1).to_string() == wanted) } else { named }
            }
            _ => such(&|at| all.len() == 1 || self.may_hold_times(at)),
        };
        let label = |&at: &usize| match self.name_of(at) {
            "" => (at + 1).to_string(),
            name => format!("`{}`", excerpt(name)),
        };
        let list = |columns: &[usize]| columns.iter().map(label).collect::<Vec<_>>().join(", ");
        let message = match (&chosen[..], wanted) {
            ([only], _) => return Ok(*only),
            ([], Some(wanted)) => format!("no column is `{wanted}`; there are {}", list(&all)),
            ([], None) => {
                format!(
                    "no column holds durations; name one of {} with {}",
                    list(&all),
                    key("column")
                )
            }
            _ => format!(
                "columns {} could each hold the times; choose one with {}",
                list(&chosen),
                key("column")
            ),
        };
        Err(Problem { line: self.header_line(), message })
    }

    fn may_hold_times(&self, index: usize) -> bool {
        let name = self.name_of(index).to_lowercase();
        let is_bookkeeping = BOOKKEEPING.contains(&&*name) || name.ends_with("_id");
        let mut cells = self.sample.iter().filter_map(|row| row.cells.get(index));
        !(self.header.is_some() && is_bookkeeping) && cells.any(|cell| value::is_one(cell))
    }
}

/// Separates the header, if any, from the data, and drops any title above it.
fn split_header(mut rows: Vec<Row>) -> Result<(Option<Row>, Vec<Row>), Problem> {
    // A row as wide as the one below may be the header itself, above an unreadable value. It is
    // a title only if it is a comment, or the lower row names a unit, or neither does and a gap
    // sets them apart.
    let is_header = |at: usize| {
        let row = &rows[at];
        let is_set_apart = at > 0 && row.line > rows[at - 1].line + 1;
        let names_unit = row.has(unit::is_in) && !row.has(|cell| cell.contains(char::is_numeric));
        let is_title = |above: &Row| {
            let is_shown = names_unit
                || above.cells[0].starts_with('#')
                || (is_set_apart && !above.has(unit::is_in));
            above.filled() < row.filled() || (is_shown && !above.has(value::resembles_one))
        };
        !row.has(value::resembles_one) && rows[..at].iter().all(is_title)
    };
    let Some(at) = (0..rows.len()).rev().find(|&at| is_header(at)) else { return Ok((None, rows)) };
    let data = rows.split_off(at + 1);
    if data.is_empty() && at > 0 {
        let message = format!("`{}` is not a duration", excerpt(&rows[1].cells.join(" ")));
        return Err(Problem { line: rows[1].line, message });
    }
    Ok((rows.pop(), data))
}

fn first_rows(text: &str, separator: u8) -> Result<Vec<Row>, Problem> {
    let mut rows = Vec::new();
    let read = rows::for_each(text, separator, |line, cells| {
        rows.push(Row { line, cells: cells.iter().map(|cell| cell.trim().to_owned()).collect() });
        Ok(rows.len() < SAMPLE_ROWS)
    });
    // A fault below some data is left for the full reading, which has the right separator.
    if rows.iter().any(|row| row.has(value::resembles_one)) {
        Ok(rows)
    } else {
        read.map(|()| rows)
    }
}
