//! CBC's solution file: a line with the status and the objective, then lines with a column's number,
//! name, value and reduced cost.

use std::io::{self, Write};

use super::check::Solution;
use super::model::{Exact, Model, number};

/// From this many columns on, CBC lists only those that are not zero.
const LISTS_ALL_BELOW: usize = 50;
const STATUS_ENDS: &str = " - objective value";
const NAME_WIDTH: usize = 8;

/// What CBC has written of the copy.
pub(super) struct Answer {
    pub(super) status: String,
    pub(super) values: Vec<f64>,
    pub(super) reduced_costs: Vec<f64>,
}

pub(super) fn is_its_own(text: &[u8]) -> bool {
    status(text).is_some()
}

fn status(text: &[u8]) -> Option<&str> {
    Some(str::from_utf8(super::lines_of(text).next()?).ok()?.split_once(STATUS_ENDS)?.0)
}

/// The text has only eight digits of each value, so they are taken from the file of `saveSolution` if
/// there is one. That has the counts of rows and columns, the objective, two numbers for each row, the
/// columns' values, and their reduced costs.
pub(super) fn read_answer(
    model: &Model,
    text: &[u8],
    saved: Option<&[u8]>,
) -> Result<Answer, String> {
    let status = status(text).ok_or("it does not start with a status and an objective")?.to_owned();
    let count = model.columns.len();
    let before_values = 2 * size_of::<i32>() + size_of::<f64>() * (1 + 2 * model.rows.len());
    if let Some(saved) = saved.filter(|it| it.len() == before_values + 2 * count * size_of::<f64>())
    {
        let mut numbers =
            saved[before_values..].as_chunks().0.iter().map(|&it| f64::from_ne_bytes(it));
        return Ok(Answer {
            status,
            values: numbers.by_ref().take(count).collect(),
            reduced_costs: numbers.collect(),
        });
    }
    let column_of = |at: usize, line| Some((at, super::split_word(line).1)).filter(|_| at < count);
    Ok(Answer { status, ..read_columns(model, text, column_of)? })
}

/// The values of a file that has the user's names.
pub(super) fn read(model: &Model, text: &[u8]) -> Result<Vec<f64>, String> {
    Ok(read_columns(model, text, |at, line| super::split_column(model, at, line))?.values)
}

/// `column_of` takes a line's number and what follows it, and returns its column and what follows the name.
fn read_columns<'t>(
    model: &Model,
    text: &'t [u8],
    column_of: impl Fn(usize, &'t [u8]) -> Option<(usize, &'t [u8])>,
) -> Result<Answer, String> {
    let zeros = vec![0.0; model.columns.len()];
    let mut answer = Answer { status: String::new(), values: zeros.clone(), reduced_costs: zeros };
    for line in super::lines_of(text).skip(1) {
        let mut read = || {
            // Two stars mark a value that CBC itself finds out of bounds.
            let (at, rest) = super::split_word(line.strip_prefix(b"**").unwrap_or(line));
            let (column, rest) = column_of(str::from_utf8(at).ok()?.parse().ok()?, rest)?;
            let (value, reduced_cost) = super::split_word(rest);
            answer.values[column] = number(value)?;
            answer.reduced_costs[column] = number(reduced_cost).unwrap_or(0.0);
            Some(())
        };
        read().ok_or_else(|| super::not_a_value(line))?;
    }
    Ok(answer)
}

/// The result that the user gets. `reduced_costs` are those of the copy.
pub(super) fn write(
    model: &Model,
    solution: &Solution,
    status: &str,
    reduced_costs: &[f64],
    out: &mut Vec<u8>,
) -> io::Result<()> {
    let usual = format!("{:.8}", solution.objective + 0.0);
    let objective = if usual.parse() == Ok(solution.objective) {
        usual
    } else {
        Exact(solution.objective).to_string()
    };
    writeln!(out, "{status}{STATUS_ENDS} {objective}")?;
    let names = (0..model.columns.len()).map(|at| model.column_name(at));
    let width = names.clone().map(<[u8]>::len).fold(NAME_WIDTH, usize::max);
    for (at, (name, &value)) in names.zip(&solution.values).enumerate() {
        if value != 0.0 || model.columns.len() < LISTS_ALL_BELOW {
            write!(out, "{at:7} ")?;
            out.extend(name);
            let reduced_cost =
                super::to_digits(model.sign() * reduced_costs.get(at).unwrap_or(&0.0), 8);
            writeln!(
                out,
                "{:1$} {2:15} {3:23}",
                "",
                (width - name.len()).min(MAX_PADDING),
                Exact(value),
                Exact(reduced_cost)
            )?;
        }
    }
    Ok(())
}

/// One long name must not widen every line.
const MAX_PADDING: usize = 64;

/// A start for the copy, as `mipstart` reads it. CBC leaves open the columns that are not listed.
pub(super) fn write_start(solution: &Solution, out: &mut Vec<u8>) -> io::Result<()> {
    writeln!(out, "Stopped on time{STATUS_ENDS} 0")?;
    solution
        .values
        .iter()
        .enumerate()
        .try_for_each(|(at, &value)| writeln!(out, "{at} x{at} {}", Exact(value)))
}
