//! Arguments with placeholders. They are handled as bytes, so that nothing else in them changes.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use super::settings::Settings;
use crate::Error;

/// When an argument appears.
#[derive(Clone, Copy, Debug, PartialEq)]
enum When {
    Always,
    IfBest,
    IfFirst,
}

#[derive(Debug, PartialEq)]
enum Piece {
    Text(OsString),
    Secs,
    Millis,
    WholeSecs,
    /// A file in the contract's folder, by a name such as `out.sol`.
    Out(String),
    Best(String),
    /// Stays as it is written unless [`Values`] has a value for it.
    Optional(&'static str),
}

/// What the placeholders stand for in one contract.
pub(super) struct Values<'a> {
    pub(super) budget: Duration,
    pub(super) folder: &'a Path,
    pub(super) has_best: bool,
    /// Whether it is a short first contract, with no result to build on.
    pub(super) is_first: bool,
    /// The placeholders whose setting is given, by name.
    pub(super) optional: Vec<(&'static str, OsString)>,
    /// An argument that has `{with}` appears once for each of these.
    pub(super) with: Vec<OsString>,
}

#[derive(Debug)]
pub(super) struct Argument {
    pieces: Vec<Piece>,
    when: When,
}

#[derive(Debug)]
pub(super) struct Template(Vec<Argument>);

impl Template {
    pub(super) fn new(settings: &Settings) -> Result<Self, Error> {
        let mut args: Vec<_> = settings.args.iter().map(|arg| (arg, When::Always)).collect();
        for (marker, added, when) in [
            ("{if_best}", &settings.if_best, When::IfBest),
            ("{if_first}", &settings.if_first, When::IfFirst),
        ] {
            let marked = args.iter().position(|it| it.0 == marker && !added.is_empty());
            let place = marked.map_or(args.len()..args.len(), |at| at..at + 1);
            args.splice(place, added.iter().map(|arg| (arg, when)));
        }
        let parse = |(arg, when): (&OsString, _)| Ok(Argument { when, ..Argument::new(arg)? });
        let template = Self(args.into_iter().map(parse).collect::<Result<_, Error>>()?);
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
        self.0.iter().flat_map(|argument| &argument.pieces)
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

    pub(super) fn mentions(&self, optional: &'static str) -> bool {
        self.pieces().any(|piece| *piece == Piece::Optional(optional))
    }

    pub(super) fn mentions_budget(&self) -> bool {
        self.pieces().any(|piece| matches!(piece, Piece::Secs | Piece::Millis | Piece::WholeSecs))
    }

    /// The budget as the solver reads it in its arguments.
    pub(super) fn limit(&self, budget: Duration) -> Option<String> {
        self.pieces().find_map(|piece| piece.limit(budget))
    }

    pub(super) fn fill(&self, values: &Values<'_>) -> Vec<OsString> {
        let present = self.0.iter().filter(|argument| match argument.when {
            When::Always => true,
            When::IfBest => values.has_best,
            When::IfFirst => values.is_first,
        });
        let each = |argument: &Argument| {
            if values.with.is_empty() || !argument.pieces.contains(&Piece::Optional("with")) {
                return vec![argument.fill(values, None)];
            }
            values.with.iter().map(|file| argument.fill(values, Some(file))).collect()
        };
        present.flat_map(each).collect()
    }
}

impl Argument {
    pub(super) fn new(arg: &OsStr) -> Result<Self, Error> {
        let bytes = arg.as_bytes();
        if bytes.contains(&0) {
            return Err(Error::invalid(format_args!("the argument {arg:?} holds a NUL byte")));
        }
        let text = |bytes| Piece::Text(OsStr::from_bytes(bytes).to_owned());
        let (mut pieces, mut taken, mut open) = (Vec::new(), 0, None);
        for (at, &byte) in bytes.iter().enumerate() {
            if byte == b'{' {
                open = Some(at);
            } else if byte == b'}'
                && let Some(open) = open.take()
                && let Some(piece) = Piece::named(&bytes[open + 1..at])
                // `${seed}` is a shell's own variable.
                && !(matches!(piece, Piece::Optional(_)) && bytes[..open].ends_with(b"$"))
            {
                pieces.extend((open > taken).then(|| text(&bytes[taken..open])));
                pieces.push(piece);
                taken = at + 1;
            }
        }
        pieces.push(text(&bytes[taken..]));
        Ok(Self { pieces, when: When::Always })
    }

    pub(super) fn starts_with_out(&self) -> bool {
        matches!(self.pieces[0], Piece::Out(_))
    }

    pub(super) fn fill(&self, values: &Values<'_>, with: Option<&OsStr>) -> OsString {
        let value = |piece: &Piece| match piece {
            Piece::Optional("with") => with.unwrap_or("{with}".as_ref()).to_owned(),
            Piece::Text(text) => text.clone(),
            Piece::Out(name) | Piece::Best(name) => values.folder.join(name).into(),
            Piece::Optional(name) => match values.optional.iter().find(|each| each.0 == *name) {
                Some((_, value)) => value.clone(),
                None => format!("{{{name}}}").into(),
            },
            budget => budget.limit(values.budget).unwrap_or_default().into(),
        };
        self.pieces.iter().map(value).collect()
    }
}

impl Piece {
    fn named(name: &[u8]) -> Option<Self> {
        const OPTIONAL: [&str; 9] =
            ["latest", "model", "input", "input_stem", "with", "state", "steps", "seed", "cwd"];
        let name = str::from_utf8(name).ok()?;
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte);
        let stem = match name.split_once('.') {
            Some((stem, ending)) if !ending.is_empty() && ending.bytes().all(is_plain) => stem,
            _ => name,
        };
        Some(match (stem, name) {
            ("out", _) => Self::Out(name.to_owned()),
            ("best", _) => Self::Best(name.to_owned()),
            (_, "secs") => Self::Secs,
            (_, "ms") => Self::Millis,
            (_, "whole_secs") => Self::WholeSecs,
            _ => Self::Optional(OPTIONAL.into_iter().find(|&known| known == name)?),
        })
    }

    fn limit(&self, budget: Duration) -> Option<String> {
        match self {
            Self::Secs => Some(secs(budget)),
            Self::Millis => Some(millis(budget)),
            Self::WholeSecs => Some(budget.as_secs().to_string()),
            _ => None,
        }
    }
}

/// The coarsest unit in which these arguments tell the solver its budget.
pub(crate) fn unit_of<'a>(args: impl Iterator<Item = &'a OsStr>) -> Duration {
    let unit = |piece: Piece| match piece {
        Piece::WholeSecs => Duration::from_secs(1),
        Piece::Millis => Duration::from_millis(1),
        _ => Duration::ZERO,
    };
    let pieces = args.flat_map(Argument::new).flat_map(|argument| argument.pieces);
    pieces.map(unit).fold(Duration::from_nanos(1), Duration::max)
}

pub(super) fn secs(budget: Duration) -> String {
    let exact = format!("{}.{:09}", budget.as_secs(), budget.subsec_nanos());
    exact.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// Never 0, which many solvers read as no limit.
pub(super) fn millis(budget: Duration) -> String {
    budget.as_millis().max(1).to_string()
}
