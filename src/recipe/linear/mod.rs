//! Linear models. Solvers disagree about what an MPS or LP file means, so we read it ourselves, give
//! the solver a [copy] that it cannot misread, and [check] each solution against our reading.
#![cfg_attr(not(unix), expect(dead_code, reason = "only Unix runs programs"))]

mod cbc_format;
mod check;
mod convex;
mod copy;
mod copy_format;
mod dialect;
mod glpk_format;
mod lines;
mod lp;
mod lp_tokens;
mod miplib_format;
mod model;
mod mps;
mod mps_fields;
#[cfg(all(unix, any(test, fuzzing)))]
pub(super) mod round_trip;
#[cfg(all(unix, test))]
mod tests;
#[cfg(unix)]
mod translator;

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub(crate) use self::dialect::Dialect;
use self::lines::{Flaw, Lines, MAX_BYTES};
pub(crate) use self::model::Model;
use self::mps_fields::Layout;
#[cfg(unix)]
pub(crate) use self::translator::Linear;
use crate::Error;
use crate::executor::lock;

const NEITHER: &str = "it is not MPS, which starts with NAME or ROWS, nor CPLEX's LP format, which \
    starts with Minimize or Maximize";

pub(super) const WHY_LINEAR: &str = "{model} is a copy of the input that the solver cannot misread. Each solution is\n\
    checked against the input, and gets its names back.";

pub(super) const WHY_SCORE: &str =
    "With `linear`, the score is the checked objective, and this gives only its direction.";

/// The models of one job. Each is read once, however many rivals and contracts use it.
#[derive(Debug, Default)]
pub(crate) struct Models(Mutex<HashMap<PathBuf, Arc<Model>>>);

impl Models {
    /// An error starts with the path and, if the flaw is in one, the line.
    pub(crate) fn read(&self, path: &Path) -> Result<Arc<Model>, Error> {
        if let Some(model) = lock(&self.0).get(path) {
            return Ok(model.clone());
        }
        let is_too_large = path.metadata().is_ok_and(|file| file.len() > MAX_BYTES);
        let model = if is_too_large { Err(Flaw::too_large()) } else { read(|| File::open(path)) };
        let model = model.map_err(|Flaw { line, why }| {
            let line = if line > 0 { format!(":{line}") } else { String::new() };
            Error::invalid(format_args!("{}{line}: {why}", path.display()))
        })?;
        for warning in &model.warnings {
            tracing::warn!(target: "anywhen", "{}: {warning}", path.display());
        }
        Ok(lock(&self.0).entry(path.to_owned()).or_insert(Arc::new(model)).clone())
    }
}

/// Reads a model in whichever format its content has. `open` may be called several times.
fn read<R: Read>(open: impl Fn() -> io::Result<R>) -> Result<Model, Flaw> {
    let lines = || Lines::new(open().map_err(Flaw::of_file)?);
    let first = first_line(lines()?)?;
    let word = first.split(|byte| !byte.is_ascii_alphabetic()).next().unwrap_or_default();
    if first.starts_with(b"\\") || model::direction(word).is_some() {
        return lp::read(lines()?, &first);
    }
    // Whatever is valid in both layouts means the same in both.
    mps::read(lines()?, Layout::Free).or_else(|free| match free.line {
        0 => Err(free),
        _ => mps::read(lines()?, Layout::Fixed)
            .map_err(|fixed| if fixed.line > free.line || fixed.line == 0 { fixed } else { free }),
    })
}

/// The first that is not blank.
fn first_line(mut lines: Lines<'_>) -> Result<Vec<u8>, Flaw> {
    while lines.advance()? {
        if let line @ [_, ..] = lines.line().trim_ascii() {
            return Ok(line.to_vec());
        }
    }
    Err(Flaw::of_file("it is empty"))
}

fn unsupported(part: &str) -> String {
    format!("it has {part}, which the linear recipes cannot check")
}

/// The lines of a solution that are not blank, trimmed.
fn lines_of(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n' || byte == b'\r');
    lines.map(<[u8]>::trim_ascii).filter(|line| !line.is_empty())
}

/// Why a line of a solution cannot be read.
fn not_a_value(line: &[u8]) -> String {
    format!("`{}` is not a variable of the model and its value", model::shown(line))
}

/// The first word, and what follows it.
fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    let text = text.trim_ascii();
    let (word, rest) =
        text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
    (word, rest.trim_ascii())
}

/// The column whose name `text` starts with, and what follows it. Only that of column `likely` may
/// have blanks.
fn split_column<'t>(model: &Model, likely: usize, text: &'t [u8]) -> Option<(usize, &'t [u8])> {
    match model.column_names.get(likely).and_then(|name| text.strip_prefix(name)) {
        Some(rest) if rest.first().is_none_or(u8::is_ascii_whitespace) => {
            Some((likely, rest.trim_ascii()))
        }
        _ => Some((model.column_names.find(split_word(text).0)?, split_word(text).1)),
    }
}

/// Rounds to this many significant digits.
fn to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
