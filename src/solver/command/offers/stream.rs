//! Cutting stdout into results.

use std::io;

use regex::bytes::Regex;

use super::super::program::Program;
use super::super::scanner::{LOOK_BEHIND, MAX_MATCH};
use super::Draft;

/// Only whole lines are searched, because `cost 12` may be the start of `cost 120`.
pub(in super::super) struct Splitter<'a> {
    program: &'a Program,
    ending: &'a Regex,
    /// The start of the current result, and the rest, in which its end may yet be found.
    draft: Draft<'a>,
    rest: Vec<u8>,
    /// Where in `rest` a match may start.
    from: usize,
}

impl<'a> Splitter<'a> {
    pub(in super::super) fn new(program: &'a Program, ending: &'a Regex) -> Self {
        Self { program, ending, draft: Draft::new(program), rest: Vec::new(), from: 0 }
    }

    /// Gives `found` each result that `bytes` complete.
    pub(in super::super) fn feed(
        &mut self,
        bytes: &[u8],
        mut found: impl FnMut(Draft<'a>),
    ) -> io::Result<()> {
        let lines =
            bytes.iter().rposition(|&byte| byte == b'\n').map(|at| self.rest.len() + at + 1);
        self.rest.extend_from_slice(bytes);
        let mut taken = 0;
        while let Some(end) = lines.and_then(|lines| self.end_within(&self.rest[taken..lines])) {
            self.draft.add(&self.rest[taken..taken + end])?;
            found(std::mem::replace(&mut self.draft, Draft::new(self.program)));
            (taken, self.from) = (taken + end, 0);
        }
        self.rest.drain(..taken);
        if self.rest.len() > 2 * MAX_MATCH {
            let settled = self.rest.len() - MAX_MATCH - LOOK_BEHIND;
            self.draft.add(&self.rest[..settled])?;
            self.rest.drain(..settled);
            self.from = LOOK_BEHIND;
        }
        Ok(())
    }

    /// The result whose last line has no newline, once the program has exited of its own accord.
    pub(in super::super) fn finish(mut self) -> io::Result<Option<Draft<'a>>> {
        let Some(end) = self.end_within(&self.rest) else { return Ok(None) };
        self.draft.add(&self.rest[..end])?;
        Ok(Some(self.draft))
    }

    /// The end of the line on which the first match ends.
    fn end_within(&self, text: &[u8]) -> Option<usize> {
        let found = self.ending.find_at(text, self.from.min(text.len()));
        let found = found.filter(|found| found.start() < text.len())?;
        let last = found.end() - usize::from(!found.is_empty());
        let newline = text[last..].iter().position(|&byte| byte == b'\n');
        Some(newline.map_or(text.len(), |at| last + at + 1))
    }
}
