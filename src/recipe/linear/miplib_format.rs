//! MIPLIB's format for a solution: `=obj= VALUE`, then `NAME VALUE` for each variable that is not zero.

use std::io::{self, Write};

use super::check::Solution;
use super::model::{Exact, Model, number};

pub(super) fn write(model: &Model, solution: &Solution, out: &mut Vec<u8>) -> io::Result<()> {
    writeln!(out, "=obj= {}", Exact(solution.objective))?;
    for (at, &value) in solution.values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
        out.extend(model.column_name(at));
        writeln!(out, " {}", Exact(value))?;
    }
    Ok(())
}

/// Gurobi's `.sol` files are the same, with comments.
pub(super) fn read(model: &Model, text: &[u8]) -> Result<Vec<f64>, String> {
    let (mut values, mut is_empty) = (vec![0.0; model.columns.len()], true);
    for line in super::lines_of(text) {
        let (name, value) =
            line.split_at(line.iter().rposition(u8::is_ascii_whitespace).unwrap_or(0));
        match (model.column_names.find(name.trim_ascii()), number(value.trim_ascii())) {
            (Some(column), Some(value)) => values[column] = value,
            (None, Some(_)) if name.trim_ascii() == b"=obj=" => {}
            _ if line.starts_with(b"#") => continue,
            _ => return Err(super::not_a_value(line)),
        }
        is_empty = false;
    }
    if is_empty { Err("it is empty".into()) } else { Ok(values) }
}
