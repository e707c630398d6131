//! The rows of a history. Comments are looked for only between rows, so never inside quotes.

use std::io::Cursor;

use csv::StringRecord;

use super::{Problem, unit, value};

/// A separator that never occurs, for files of one column.
pub(super) const NO_SEPARATOR: u8 = 0x1f;

/// The last kind of row that was seen.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Top,
    Heading,
    Data,
}

/// Visits the rows that are not blank, with their line numbers, until `visit` returns false.
pub(super) fn for_each(
    text: &str,
    separator: u8,
    mut visit: impl FnMut(usize, &StringRecord) -> Result<bool, Problem>,
) -> Result<(), Problem> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(Cursor::new(text));
    let (mut cells, mut start, mut line) = (StringRecord::new(), 0, 1);
    let mut place = Place::Top;
    while let Some(first) = text[start..].split_inclusive('\n').next() {
        let mut row = first;
        if let Some(kept) = without_comment(first, separator.into(), place) {
            cells.clear();
            cells.extend(kept.split(char::from(separator)));
        } else {
            let mut position = csv::Position::new();
            position.set_byte(start as u64);
            (reader.seek(position).and_then(|()| reader.read_record(&mut cells)))
                .map_err(|error| Problem { line, message: error.to_string() })?;
            row = &text[start..reader.position().byte() as usize];
            // The csv crate lets a stray quote run on to the next one, over any rows between.
            let spans_lines = cells.as_slice().contains('\n');
            let is_cut_off = cells.as_slice().ends_with('\n') && !row.contains("\n\"");
            if is_cut_off || (spans_lines && row.matches('"').count() % 2 == 1) {
                return Err(Problem { line, message: "a quote is never closed".into() });
            }
        }
        if !cells.as_slice().trim().is_empty() {
            if !visit(line, &cells)? {
                break;
            }
            let is_data =
                place == Place::Data || cells.iter().any(|cell| value::resembles_one(cell.trim()));
            place = if is_data { Place::Data } else { Place::Heading };
        }
        start += row.len();
        line += row.bytes().filter(|&byte| byte == b'\n').count();
    }
    Ok(())
}

/// What is left of a line that is blank or has a comment; `None` for any other line.
fn without_comment(line: &str, separator: char, place: Place) -> Option<&str> {
    let Some(rest) = line.trim().strip_prefix('#') else {
        if line.trim().is_empty() || line.starts_with("sep=") {
            return Some("");
        }
        return line
            .split_once(" #")
            .map(|(kept, _)| kept)
            .filter(|kept| value::is_one(kept.trim()));
    };
    let cells = || rest.split(separator).map(|cell| cell.trim().trim_matches(['"', '-']));
    // `#1,250` is a row, and below another row so is `#bug,250`. `# 1,250` is a comment.
    let is_row = cells().count() > 1
        && (rest.starts_with(|first: char| first.is_numeric() || first == separator)
            || (place != Place::Top
                && !rest.starts_with([' ', '#'])
                && cells().skip(1).any(value::is_one)));
    // NumPy writes its header as a comment, and to drop `# id,wait_ms` would lose the unit.
    let is_prose =
        |name: &str| name.split(['(', '[']).next().is_some_and(|name| name.trim().contains(' '));
    let is_header = place != Place::Data
        && cells().any(unit::is_in)
        && !cells().any(|name| is_prose(name) || value::resembles_one(name));
    (!is_row && !is_header && !value::is_spreadsheet_error(line.trim())).then_some("")
}
