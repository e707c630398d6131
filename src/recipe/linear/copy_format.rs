//! Solutions of the [copy](super::copy), as the scripts for HiGHS, SCIP and CP-SAT read and print
//! them. They have MIPLIB's lines, with the copy's names.

use std::io::{self, Write};

use super::check::Solution;
use super::model::{Exact, Model, number};

/// The objective comes first, so that a solver which has a better one need read no further.
pub(super) fn write_start(model: &Model, solution: &Solution, out: &mut Vec<u8>) -> io::Result<()> {
    writeln!(out, "=obj= {}", Exact(model.sign() * (solution.objective - model.constant)))?;
    let mut used = solution.values.iter().enumerate().filter(|(_, value)| **value != 0.0);
    used.try_for_each(|(at, &value)| writeln!(out, "x{at} {}", Exact(value)))
}

/// `None` if it has no line `=obj=`. Lines that start with no variable's name are the solver's remarks.
pub(super) fn read_answer(model: &Model, text: &[u8]) -> Result<Option<Vec<f64>>, String> {
    let (mut values, mut is_solution) = (vec![0.0; model.columns.len()], false);
    for line in super::lines_of(text) {
        match super::split_word(line) {
            (b"=obj=", _) => is_solution = true,
            ([b'x', digits @ ..], value) if digits.first().is_some_and(u8::is_ascii_digit) => {
                let column = str::from_utf8(digits).ok().and_then(|it| it.parse::<usize>().ok());
                let place = column.and_then(|column| values.get_mut(column));
                let (place, value) =
                    place.zip(number(value)).ok_or_else(|| super::not_a_value(line))?;
                *place = value;
            }
            _ => {}
        }
    }
    Ok(is_solution.then_some(values))
}
