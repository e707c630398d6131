//! Searching a solver's stdout, which may be far larger than memory.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use regex::bytes::{Regex, RegexBuilder};

use crate::error::{Error, excerpt};

/// The file is searched in windows from its end, each with a margin of context on both sides.
const WINDOW: u64 = 1 << 20;
const MARGIN: u64 = 1 << 16;

#[derive(Debug)]
pub(super) struct Pattern(Regex);

impl Pattern {
    pub(super) fn new(key: &'static str, text: &str) -> Result<Self, Error> {
        RegexBuilder::new(text).multi_line(true).crlf(true).build().map(Self).map_err(|error| {
            let hint = r"to match a symbol such as ( itself, write \(";
            Error::setting(key, format_args!("is not a valid pattern; {hint}\n{error}"))
        })
    }

    pub(super) fn for_score(key: &'static str, text: &str) -> Result<Self, Error> {
        let pattern = Self::new(key, text)?;
        if pattern.0.captures_len() < 2 {
            let problem = format!(
                r"is `{text}`, which has no group; put the number in parentheses, as in 'cost: (\S+)'"
            );
            return Err(Error::setting(key, problem));
        }
        Ok(pattern)
    }

    /// Group 1 of the last match, which is empty if the group took no part.
    pub(super) fn last_match(&self, file: &File) -> io::Result<Option<String>> {
        let length = file.metadata()?.len();
        let (mut end, mut buffer) = (length, Vec::new());
        loop {
            let start = end.saturating_sub(WINDOW);
            let from = start.saturating_sub(MARGIN);
            buffer.resize(((end + MARGIN).min(length) - from) as usize, 0);
            file.read_exact_at(&mut buffer, from)?;
            // A match that starts in a margin may be cut off, and belongs to a neighbour.
            let own = (start - from) as usize..(end - from) as usize + usize::from(end == length);
            let found =
                self.0.find_iter(&buffer).filter(|found| own.contains(&found.start())).last();
            if let Some(groups) = found.and_then(|found| self.0.captures_at(&buffer, found.start()))
            {
                let group = groups.get(1).map_or(&[][..], |group| group.as_bytes());
                return Ok(Some(String::from_utf8_lossy(group).into_owned()));
            }
            if start == 0 {
                return Ok(None);
            }
            end = start;
        }
    }

    /// The score in a match, or why there is none.
    pub(super) fn score(&self, group: Option<String>) -> Result<f64, String> {
        let group = group.ok_or_else(|| format!("stdout has no match for `{}`", self.0))?;
        // Digits that parse as infinity have overflowed.
        let has_digits = group.contains(|character: char| character.is_ascii_digit());
        let is_number = |score: &f64| score.is_finite() || (score.is_infinite() && !has_digits);
        (group.trim().parse().ok().filter(is_number))
            .ok_or_else(|| format!("the score `{}` is not a number", excerpt(&group)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_is_whole_wherever_a_window_cuts_it() {
        let pattern = Pattern::for_score("minimize", r"(\d+)").unwrap();
        for edge in [WINDOW - MARGIN, WINDOW, WINDOW + MARGIN, 2 * WINDOW] {
            let file = tempfile::tempfile().unwrap();
            file.set_len(3 * WINDOW).unwrap();
            file.write_all_at(b"9", 0).unwrap();
            file.write_all_at(b"123456", 3 * WINDOW - edge - 3).unwrap();
            assert_eq!(pattern.last_match(&file).unwrap().as_deref(), Some("123456"));
        }
    }
}
