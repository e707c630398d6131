//! Finds a history's separator, its header, and the column that holds the times.

use csv::StringRecord;

use super::{Problem, value};
use crate::error::excerpt;

/// How many rows are looked at to work out the layout.
const SAMPLE_ROWS: usize = 64;
/// Columns that hold numbers, but never durations.
const BOOKKEEPING: [&str; 9] = ["", "#", "id", "index", "n", "no", "row", "run", "timestamp"];
const SUMMARIES: [&str; 6] = ["total", "totals", "grand total", "sum", "average", "mean"];
/// A separator that never occurs, for files of one column.
const NO_SEPARATOR: u8 = 0x1f;

struct Row {
    line: usize,
    cells: Vec<String>,
}

impl Row {
    fn is_data(&self) -> bool {
        self.cells.iter().any(|cell| value::resembles_value(cell))
    }

    /// A row as wide as the one below may instead be the header, above an unreadable value. To
    /// drop it would lose that value and the unit, so it takes some evidence.
    fn may_be_title_of(&self, header: &Self, is_set_apart: bool) -> bool {
        let names_unit = |row: &Self| row.cells.iter().any(|cell| value::names_unit(cell));
        let has_digit = header.cells.iter().any(|cell| cell.contains(char::is_numeric));
        let is_shown = (names_unit(header) && !has_digit) || (is_set_apart && !names_unit(self));
        self.filled() < header.filled() || (!self.is_data() && is_shown)
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The number of cells, not counting empty ones at the end.
    fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

pub(super) struct Table {
    /// The file with its comments blanked, so that line numbers still hold.
    body: String,
    separator: u8,
    header: Option<Row>,
    /// The first rows of data; never empty.
    sample: Vec<Row>,
}

impl Table {
    /// `None` if the file has no data.
    pub(super) fn detect(text: &str) -> Result<Option<Self>, Problem> {
        let body = blank_comments(text);
        let mut separator = likely_separator(&body);
        let (mut header, mut sample) = split_header(first_rows(&body, separator)?)?;
        // Under a single name, a comma can only be part of a number.
        if separator == b',' && header.as_ref().is_some_and(|header| header.cells.len() == 1) {
            separator = NO_SEPARATOR;
            (header, sample) = split_header(first_rows(&body, separator)?)?;
        }
        if separator == b',' && header.is_none() {
            let joined = |row: &Row| (row.line, row.cells.join(","));
            let mut pairs = sample.iter().filter(|row| row.width() > 1).map(joined);
            if pairs.clone().all(|(_, row)| value::is_one_value(&row))
                && let Some((line, row)) = pairs.next()
            {
                let message = format!(
                    "`{row}` may have a decimal comma or be two columns; write a decimal point, \
                     or add a header line that names the column or columns"
                );
                return Err(Problem { line, message });
            }
        }
        Ok((!sample.is_empty()).then_some(Self { body, separator, header, sample }))
    }

    pub(super) fn is_one_column(&self) -> bool {
        self.header.iter().chain(&self.sample).all(|row| row.cells.len() == 1)
    }

    pub(super) fn header_line(&self) -> usize {
        self.header.as_ref().unwrap_or(&self.sample[0]).line
    }

    pub(super) fn name_of(&self, index: usize) -> &str {
        self.header.as_ref().and_then(|header| header.cells.get(index)).map_or("", String::as_str)
    }

    fn width(&self) -> usize {
        self.header.as_ref().unwrap_or(&self.sample[0]).width()
    }

    /// The index of the column to read.
    pub(super) fn choose(&self, wanted: Option<&str>) -> Result<usize, Problem> {
        let all = 0..self.width();
        let list = |columns: &[usize]| {
            let label = |&index: &usize| match self.name_of(index) {
                "" => (index + 1).to_string(),
                name => format!("`{}`", excerpt(name)),
            };
            columns.iter().map(label).collect::<Vec<_>>().join(", ")
        };
        let problem = |message| Err(Problem { line: self.header_line(), message });
        // One `column` may be meant for another file as well, and a plain list has no choice.
        let is_plain = self.header.is_none() && all.len() == 1;
        let chosen: Vec<usize> = if let Some(wanted) = wanted.filter(|_| !is_plain) {
            let wanted = wanted.trim().to_lowercase();
            let named: Vec<_> =
                all.clone().filter(|&index| self.name_of(index).to_lowercase() == wanted).collect();
            let numbered = all.clone().filter(|index| (index + 1).to_string() == wanted);
            if named.is_empty() { numbered.collect() } else { named }
        } else if all.len() == 1 {
            vec![0]
        } else {
            all.clone().filter(|&index| self.may_hold_times(index)).collect()
        };
        match (&chosen[..], wanted) {
            ([only], _) => Ok(*only),
            ([], Some(wanted)) => problem(format!(
                "no column is `{wanted}`; there are {}",
                list(&Vec::from_iter(all))
            )),
            ([], None) => problem(format!(
                "no column holds durations; name one of {} with `column`",
                list(&Vec::from_iter(all))
            )),
            _ => problem(format!(
                "columns {} could each hold the times; choose one with `column` (--column)",
                list(&chosen)
            )),
        }
    }

    fn may_hold_times(&self, index: usize) -> bool {
        let name = self.name_of(index).to_lowercase();
        let is_bookkeeping = BOOKKEEPING.contains(&&*name) || name.ends_with("_id");
        let mut cells = self.sample.iter().filter_map(|row| row.cells.get(index));
        !(self.header.is_some() && is_bookkeeping) && cells.any(|cell| value::is_one_value(cell))
    }

    /// Visits the cells of one column that are not empty, with their line numbers.
    pub(super) fn for_each_cell(
        &self,
        index: usize,
        mut visit: impl FnMut(usize, &str) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let (first_line, width) = (self.sample[0].line, self.width());
        for_each_row(&self.body, self.separator, |line, cells| {
            let is_summary = |cell: &str| SUMMARIES.iter().any(|s| s.eq_ignore_ascii_case(cell));
            if line < first_line || (index > 0 && is_summary(cells[0].trim())) {
                return Ok(true);
            }
            if cells.len() <= index || cells.iter().skip(width).any(|cell| !cell.trim().is_empty())
            {
                let may_be_split = self.separator == b',' && cells.len() > width;
                let hint = "; if it has a decimal comma, write a decimal point";
                let hint = if may_be_split { hint } else { "" };
                let message = format!("should have {width} cells, but has {}{hint}", cells.len());
                return Err(Problem { line, message });
            }
            let cell = cells[index].trim();
            if !cell.is_empty() {
                visit(line, cell)?;
            }
            Ok(true)
        })
    }
}

fn blank_comments(text: &str) -> String {
    let mut body = String::with_capacity(text.len() + 1);
    let mut before_data = true;
    for line in text.lines() {
        let trimmed = line.trim_start();
        let kept = match trimmed.strip_prefix('#') {
            // NumPy writes its header as a comment, and dropping that would lose the unit.
            Some(names) if before_data && value::is_header_with_unit(names.trim()) => {
                if names.starts_with([',', ';', '\t']) { trimmed } else { names }
            }
            Some(_) if value::is_spreadsheet_error(trimmed) => trimmed,
            Some(_) => "",
            None if before_data && trimmed.starts_with("sep=") => "",
            None => match line.split_once(" #") {
                Some((value, _)) if value::is_one_value(value.trim()) => value,
                _ => line,
            },
        };
        before_data &= !value::resembles_value(kept.trim_start());
        body.push_str(kept);
        body.push('\n');
    }
    body
}

/// The separator that splits the most rows. A comma loses ties, since it may be a decimal one.
fn likely_separator(body: &str) -> u8 {
    let splits = |separator| {
        let rows = first_rows(body, separator).unwrap_or_default();
        let splits = |row: &&Row| row.cells.len() > 1 && (separator != b'\t' || row.filled() > 1);
        rows.iter().filter(|row| row.is_data()).filter(splits).count()
    };
    [b',', b'|', b';', b'\t', NO_SEPARATOR]
        .into_iter()
        .max_by_key(|&separator| splits(separator))
        .unwrap_or(NO_SEPARATOR)
}

/// Separates the header, if any, from the data, and drops any title above it.
fn split_header(mut rows: Vec<Row>) -> Result<(Option<Row>, Vec<Row>), Problem> {
    let is_header = |at: usize| {
        let is_set_apart = at > 0 && rows[at].line > rows[at - 1].line + 1;
        let is_title = |row: &Row| row.may_be_title_of(&rows[at], is_set_apart);
        !rows[at].is_data() && rows[..at].iter().all(is_title)
    };
    let Some(at) = (0..rows.len()).rev().find(|&at| is_header(at)) else { return Ok((None, rows)) };
    let data = rows.split_off(at + 1);
    if data.is_empty() && at > 0 {
        let message = format!("`{}` is not a duration", excerpt(&rows[1].cells.join(" ")));
        return Err(Problem { line: rows[1].line, message });
    }
    Ok((rows.pop(), data))
}

fn first_rows(body: &str, separator: u8) -> Result<Vec<Row>, Problem> {
    let mut rows = Vec::new();
    for_each_row(body, separator, |line, cells| {
        rows.push(Row { line, cells: cells.iter().map(|cell| cell.trim().to_owned()).collect() });
        Ok(rows.len() < SAMPLE_ROWS)
    })?;
    Ok(rows)
}

/// Visits the rows that are not blank, until `visit` returns false.
fn for_each_row(
    body: &str,
    separator: u8,
    mut visit: impl FnMut(usize, &StringRecord) -> Result<bool, Problem>,
) -> Result<(), Problem> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(body.as_bytes());
    let mut cells = StringRecord::new();
    loop {
        let read = reader.read_record(&mut cells);
        // The position is now past the row's line break. The one before it counts blank lines in.
        let line = reader.position().line() as usize - 1;
        if !read.map_err(|error| Problem { line, message: error.to_string() })? {
            return Ok(());
        }
        let all = cells.as_slice();
        if reader.position().byte() == body.len() as u64 && all.ends_with('\n') {
            let line = line + 1 - all.matches('\n').count();
            return Err(Problem { line, message: "a quote is never closed".into() });
        }
        if !all.trim().is_empty() && !visit(line, &cells)? {
            return Ok(());
        }
    }
}
