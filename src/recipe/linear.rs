//! The format and direction of a linear model, which CBC and GLPK must be told.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use super::keys::Request;
use crate::Error;
use crate::error::refusing::{OrRefuse, bail, ensure};

/// Copies the model `$0` without its OBJSENSE section, then runs the other arguments. GLPK refuses
/// that section, and CBC ignores it or, if it is on one line, misreads what follows.
const WITHOUT_OBJSENSE: &str = "gzip -dcf \"$0\" | \
    sed -E '/^OBJSENSE/d; /^[[:space:]]*(MAX|MIN)(IMI[SZ]E)?[[:space:]]*$/d' > model.mps && \
    exec \"$@\"";
/// The columns between the fields of fixed MPS, counted from 1.
const FIXED_GAPS: [usize; 11] = [1, 4, 13, 14, 23, 24, 37, 38, 39, 48, 49];
/// The blanks between `NAME` and the model's name.
const FIXED_NAME_GAP: usize = 10;
/// Where its first number starts, and where its last ends.
const FIXED_NUMBERS: std::ops::RangeInclusive<usize> = 25..=61;

#[derive(Debug, PartialEq)]
pub(super) enum Format {
    FreeMps,
    /// Names may hold spaces or be left out, so this is not a kind of free MPS.
    FixedMps,
    Lp,
}

#[derive(Debug, PartialEq)]
pub(super) struct Model {
    pub(super) format: Format,
    pub(super) maximizes: bool,
    has_objsense: bool,
}

impl Model {
    pub(super) fn of(request: &Request<'_>) -> Result<Self, Error> {
        let typical = Self { format: Format::FreeMps, maximizes: false, has_objsense: false };
        request.input.map_or(Ok(typical), Self::read)
    }

    /// The arguments that start `program`, and the file that it is to read.
    pub(super) fn readable_by<'a>(&self, program: &'a str) -> (Vec<&'a str>, &'static str) {
        if self.has_objsense {
            (vec!["sh", "-c", WITHOUT_OBJSENSE, "{input}", program], "model.mps")
        } else {
            (vec![program], "{input}")
        }
    }

    pub(super) fn score_key(&self) -> &'static str {
        if self.maximizes { "maximize" } else { "minimize" }
    }

    pub(super) fn goal(&self) -> &'static str {
        if self.maximizes { "maximises" } else { "minimises" }
    }

    /// Like the solvers, this goes by the name: `.lp` or else MPS, with `.gz` if compressed.
    fn read(path: &Path) -> Result<Self, Error> {
        let (name, file) = (path.to_string_lossy(), File::open(path).map_err(Error::invalid)?);
        let Some(name) = name.strip_suffix(".gz") else {
            return Self::parse(&name, BufReader::new(file));
        };
        let mut gzip = Command::new("gzip");
        gzip.arg("-dcf").stdin(file).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut gzip = gzip.spawn().or_refuse(|| "cannot start gzip")?;
        let model = Self::parse(name, BufReader::new(gzip.stdout.take().expect("it is piped")));
        // If we stopped reading early, the closed pipe ends it.
        gzip.wait().map_err(Error::invalid)?;
        model
    }

    fn parse(name: &str, mut content: impl BufRead) -> Result<Self, Error> {
        let start = content.fill_buf().map_err(Error::invalid)?;
        ensure!(
            start.first().is_none_or(u8::is_ascii) && !start.contains(&0),
            "it is not plain text; save it as ASCII, with no byte order mark"
        );
        let lines = content.split(b'\n').map(|line| line.map(|line| line.to_ascii_uppercase()));
        if name.ends_with(".lp") { Self::parse_lp(lines) } else { Self::parse_mps(lines) }
    }

    fn parse_lp(lines: impl Iterator<Item = io::Result<Vec<u8>>>) -> Result<Self, Error> {
        for line in lines {
            let line = line.map_err(Error::invalid)?;
            let line = line.trim_ascii();
            if line.starts_with(b"MAX") || line.starts_with(b"MIN") {
                let maximizes = line.starts_with(b"MAX");
                return Ok(Self { format: Format::Lp, maximizes, has_objsense: false });
            }
        }
        bail!("no line starts with Minimize or Maximize, so it is not in CPLEX's LP format")
    }

    fn parse_mps(mut lines: impl Iterator<Item = io::Result<Vec<u8>>>) -> Result<Self, Error> {
        let (mut maximizes, mut has_objsense, mut name_fits) = (false, false, true);
        loop {
            let line = lines
                .next()
                .or_refuse(|| "it has no ROWS section, so it is not MPS")?
                .map_err(Error::invalid)?;
            let line = line.trim_ascii();
            if line == b"ROWS" {
                break;
            }
            if let Some(name) = line.strip_prefix(b"NAME") {
                name_fits = name.iter().take(FIXED_NAME_GAP).all(|byte| *byte == b' ');
            }
            has_objsense |= line.starts_with(b"OBJSENSE");
            // PuLP writes the direction as a comment.
            let sense = [&b"OBJSENSE"[..], b"*SENSE:"].map(|key| line.strip_prefix(key));
            let sense = sense.into_iter().flatten().next().unwrap_or(line).trim_ascii();
            if sense.starts_with(b"MAX") || sense.starts_with(b"MIN") {
                maximizes = sense.starts_with(b"MAX");
            }
        }
        let is_fixed = name_fits && fits_fixed_columns(lines).map_err(Error::invalid)?;
        let format = if is_fixed { Format::FixedMps } else { Format::FreeMps };
        Ok(Self { format, maximizes, has_objsense })
    }
}

fn fits_fixed_columns(lines: impl Iterator<Item = io::Result<Vec<u8>>>) -> io::Result<bool> {
    let mut widest = 0;
    for line in lines {
        let line = line?;
        let line = line.trim_ascii_end();
        if line.first().is_some_and(u8::is_ascii_whitespace) {
            let is_blank = |column: &usize| line.get(column - 1).is_none_or(|byte| *byte == b' ');
            if !FIXED_GAPS.iter().all(is_blank) {
                return Ok(false);
            }
            widest = widest.max(line.len());
        }
    }
    Ok(FIXED_NUMBERS.contains(&widest))
}
