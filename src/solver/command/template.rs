//! Arguments with placeholders. They are handled as bytes, so that nothing else in them changes.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use regex::bytes::Regex;

use crate::Error;
use crate::schedule::Limits;

#[derive(Debug, PartialEq)]
enum Piece {
    Text(OsString),
    Secs,
    Millis,
    WholeSecs,
    /// A file in the contract's folder, by a name such as `out.sol`.
    Out(String),
    Best(String),
}

#[derive(Debug)]
pub(super) struct Template(Vec<Vec<Piece>>);

impl Template {
    pub(super) fn new(args: &[OsString]) -> Result<Self, Error> {
        if let Some(arg) = args.iter().find(|arg| arg.as_bytes().contains(&0)) {
            return Err(Error::invalid(format_args!("the argument {arg:?} holds a NUL byte")));
        }
        let placeholder =
            Regex::new(r"\{(secs|ms|whole_secs|(?:out|best)(?:\.[A-Za-z0-9_.-]+)?)\}")
                .expect("the pattern is valid");
        let template = Self(args.iter().map(|arg| split(arg.as_bytes(), &placeholder)).collect());
        let other = template.outs().find(|&name| Some(name) != template.out());
        if let Some((one, other)) = template.out().zip(other) {
            return Err(Error::invalid(format_args!(
                "the arguments have both {{{one}}} and {{{other}}}, but a contract has one \
                 result; for a file beside it, write {{{one}}}.log"
            )));
        }
        Ok(template)
    }

    fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.0.iter().flatten()
    }

    fn outs(&self) -> impl Iterator<Item = &str> {
        self.pieces()
            .filter_map(|piece| if let Piece::Out(name) = piece { Some(&**name) } else { None })
    }

    /// The name of the result file, if the arguments ask for one.
    pub(super) fn out(&self) -> Option<&str> {
        self.outs().next()
    }

    /// The names under which the arguments ask for the best result.
    pub(super) fn bests(&self) -> impl Iterator<Item = &str> {
        self.pieces()
            .filter_map(|piece| if let Piece::Best(name) = piece { Some(&**name) } else { None })
    }

    pub(super) fn mentions_budget(&self) -> bool {
        self.pieces().any(|piece| matches!(piece, Piece::Secs | Piece::Millis | Piece::WholeSecs))
    }

    /// The coarsest unit in which the solver is told its budget.
    pub(super) fn unit(&self) -> Duration {
        let unit = |piece: &Piece| match piece {
            Piece::WholeSecs => Duration::from_secs(1),
            Piece::Millis => Duration::from_millis(1),
            _ => Duration::ZERO,
        };
        self.pieces().map(unit).fold(Limits::NONE.unit, Duration::max)
    }

    pub(super) fn fill(&self, budget: Duration, folder: &Path) -> impl Iterator<Item = OsString> {
        let value = move |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Secs => secs(budget).into(),
            Piece::Millis => millis(budget).into(),
            Piece::WholeSecs => budget.as_secs().to_string().into(),
            Piece::Out(name) | Piece::Best(name) => folder.join(name).into(),
        };
        self.0.iter().map(move |pieces| pieces.iter().map(value).collect())
    }
}

fn split(mut arg: &[u8], placeholder: &Regex) -> Vec<Piece> {
    let text = |bytes| Piece::Text(OsStr::from_bytes(bytes).to_owned());
    let mut pieces = Vec::new();
    while let Some(found) = placeholder.find(arg) {
        pieces.push(text(&arg[..found.start()]));
        pieces.push(match &*String::from_utf8_lossy(&arg[found.start() + 1..found.end() - 1]) {
            "secs" => Piece::Secs,
            "ms" => Piece::Millis,
            "whole_secs" => Piece::WholeSecs,
            name if name.starts_with("out") => Piece::Out(name.to_owned()),
            name => Piece::Best(name.to_owned()),
        });
        arg = &arg[found.end()..];
    }
    pieces.push(text(arg));
    pieces
}

pub(super) fn secs(budget: Duration) -> String {
    let exact = format!("{}.{:09}", budget.as_secs(), budget.subsec_nanos());
    exact.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// Never 0, which many solvers read as no limit.
pub(super) fn millis(budget: Duration) -> String {
    budget.as_millis().max(1).to_string()
}
