//! GLPK's two formats for a solution: the plain one of `--write`, `--save` and `--use`, and the report
//! of `--output`. GLPK writes the first for us, and we write the second for the user.

use std::io::{self, Write};

use super::check::Solution;
use super::model::{Exact, Model, number, shown};

/// A longer name has its line to itself.
const NAME_WIDTH: usize = 12;
/// A smaller marginal is shown as `< eps`.
const LEAST_MARGINAL: f64 = 1e-9;

/// What GLPK has written of the copy.
#[derive(Default)]
pub(super) struct Answer {
    pub(super) is_optimal: bool,
    pub(super) values: Vec<f64>,
    /// For a model with no integers: the state and marginal of each row, and then of each column.
    pub(super) basis: Vec<(&'static str, f64)>,
}

/// `None` if it holds no solution, or is not whole.
pub(super) fn read_answer(model: &Model, text: &[u8]) -> Result<Option<Answer>, String> {
    let mut answer = Answer::default();
    for line in super::lines_of(text) {
        let bad = || format!("`{}` is no line of a solution", shown(line));
        let parse = |text| number(text).ok_or_else(bad);
        let words: Vec<_> = line.split(u8::is_ascii_whitespace).collect();
        match words[..] {
            [b"c", ..] | [b"i", _, _] => {}
            [b"s", b"mip", _, _, status @ (b"o" | b"f"), _] => answer.is_optimal = status == b"o",
            [b"s", b"bas", _, _, b"f", dual, _] => answer.is_optimal = dual == b"f",
            [b"s", ..] => return Ok(None),
            [b"j", _, value] => answer.values.push(parse(value)?),
            [kind @ (b"i" | b"j"), _, state, value, marginal] => {
                let states = [(b"b", "B"), (b"l", "NL"), (b"u", "NU"), (b"f", "NF"), (b"s", "NS")];
                let state = states.iter().find(|it| it.0 == state).ok_or_else(bad)?.1;
                answer.basis.push((state, parse(marginal)?));
                answer.values.extend((kind == b"j").then_some(parse(value)?));
            }
            [b"e", ..] if answer.values.len() == model.columns.len() => return Ok(Some(answer)),
            _ => return Err(bad()),
        }
    }
    Ok(None)
}

/// A start for the copy, as `--use` reads it.
pub(super) fn write_start(model: &Model, solution: &Solution, out: &mut Vec<u8>) -> io::Result<()> {
    let objective = Exact(model.sign() * (solution.objective - model.constant));
    writeln!(out, "s mip {} {} f {objective}", model.rows.len(), model.columns.len())?;
    for (kind, values) in [('i', &solution.activities), ('j', &solution.values)] {
        values
            .iter()
            .enumerate()
            .try_for_each(|(at, &it)| writeln!(out, "{kind} {} {}", at + 1, Exact(it)))?;
    }
    writeln!(out, "e o f")
}

pub(super) fn is_its_own(text: &[u8]) -> bool {
    text.trim_ascii_start().starts_with(b"Problem:")
}

/// The values in a report.
pub(super) fn read(model: &Model, text: &[u8]) -> Result<Vec<f64>, String> {
    let mut lines =
        super::lines_of(text).skip_while(|line| !line.starts_with(b"No. Column name")).skip(2);
    let mut values = vec![0.0; model.columns.len()];
    for at in 0..values.len() {
        let line = lines.next().ok_or("it does not list every variable of the model")?;
        let mut read = || {
            let (column, rest) = super::split_column(model, at, super::split_word(line).1)?;
            let rest = if rest.is_empty() { lines.next()? } else { rest };
            // A star or a state may come first.
            values[column] = rest.split(u8::is_ascii_whitespace).find_map(number)?;
            Some(())
        };
        read().ok_or_else(|| super::not_a_value(line))?;
    }
    Ok(values)
}

/// The report that the user gets. It has every digit of each value.
pub(super) fn write(
    model: &Model,
    solution: &Solution,
    answer: &Answer,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    write_summary(model, solution, answer.is_optimal, out)?;
    let has_basis = answer.basis.len() == model.rows.len() + model.columns.len();
    let mut basis = answer.basis.iter().filter(|_| has_basis);
    let rows = model
        .rows
        .iter()
        .zip(&model.row_names)
        .map(|(row, name)| (&**name, row.lower, row.upper, false));
    let columns = model.columns.iter().enumerate();
    let columns =
        columns.map(|(at, it)| (model.column_name(at), it.lower, it.upper, it.is_integer));
    for (title, items, values) in [
        ("  Row name ", rows.collect::<Vec<_>>(), &solution.activities),
        ("Column name", columns.collect(), &solution.values),
    ] {
        let [state, state_rule, marginal, marginal_rule] = if has_basis {
            ["St", "--", "    Marginal", " -------------"]
        } else {
            ["  ", "  ", "", ""]
        };
        writeln!(
            out,
            "\n   No. {title}  {state}   Activity     Lower bound   Upper bound{marginal}"
        )?;
        writeln!(
            out,
            "------ ------------ {state_rule} ------------- ------------- -------------{marginal_rule}"
        )?;
        for (at, ((name, lower, upper, is_integer), &value)) in
            items.into_iter().zip(values).enumerate()
        {
            write!(out, "{:6} ", at + 1)?;
            out.extend(name);
            match NAME_WIDTH.checked_sub(name.len()) {
                Some(padding) => write!(out, "{:padding$} ", "")?,
                None => write!(out, "\n{:20}", "")?,
            }
            let in_basis = basis.next();
            let state = in_basis.map_or(if is_integer { "*" } else { "" }, |it| it.0);
            let limit =
                |it: f64| if it.is_finite() { Exact(it).to_string() } else { String::new() };
            let upper = if lower == upper { "=".into() } else { limit(upper) };
            write!(out, "{state:2} {:13} {:>13} {upper:>13} ", Exact(value), limit(lower))?;
            match in_basis.filter(|it| it.0 != "B").map(|it| model.sign() * it.1) {
                Some(marginal) if marginal.abs() <= LEAST_MARGINAL => {
                    writeln!(out, "{:>13}", "< eps")?
                }
                Some(marginal) => writeln!(out, "{:13}", Exact(super::to_digits(marginal, 6)))?,
                None => writeln!(out)?,
            }
        }
    }
    writeln!(out, "\nEnd of output")
}

fn write_summary(
    model: &Model,
    solution: &Solution,
    is_optimal: bool,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    out.extend([b"Problem:    ", &model.name[..]].concat());
    write!(out, "\nRows:       {}\nColumns:    {}", model.rows.len(), model.columns.len())?;
    let integers = model.columns.iter().filter(|column| column.is_integer);
    let binaries = integers.clone().filter(|column| (column.lower, column.upper) == (0.0, 1.0));
    if model.has_integers() {
        write!(out, " ({} integer, {} binary)", integers.count(), binaries.count())?;
    }
    let status = match (model.has_integers(), is_optimal) {
        (true, true) => "INTEGER OPTIMAL",
        (true, false) => "INTEGER NON-OPTIMAL",
        (false, true) => "OPTIMAL",
        (false, false) => "FEASIBLE",
    };
    write!(out, "\nNon-zeros:  {}\nStatus:     {status}\nObjective:  ", model.entries.len())?;
    out.extend(if model.objective_name.is_empty() { b"obj" } else { &model.objective_name[..] });
    writeln!(
        out,
        " = {} ({})",
        Exact(solution.objective),
        if model.maximizes { "MAXimum" } else { "MINimum" }
    )
}
