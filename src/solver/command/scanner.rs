//! Searching a text as it arrives, in bounded memory however long it is.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::files;
use super::pattern::{Findings, Patterns, Role};
use crate::files::decoder::Decoder;

/// The longest match that is sure to be found whole.
pub(super) const MAX_MATCH: usize = 1 << 16;
/// The buffer is searched and emptied at this size. Its last `MAX_MATCH` bytes are searched twice.
const WINDOW: usize = 4 * MAX_MATCH;
/// `^` and `\b` look back by one character.
pub(super) const LOOK_BEHIND: usize = char::MAX.len_utf8();

pub(super) struct Scanner<'a> {
    patterns: &'a Patterns,
    buffer: Vec<u8>,
    /// For each pattern, where in the buffer its search goes on.
    resume: Vec<usize>,
    /// What was found before those places.
    earlier: Findings,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(patterns: &'a Patterns) -> Self {
        let resume = vec![0; patterns.all.len()];
        Self { patterns, buffer: Vec::new(), resume, earlier: Findings::default() }
    }

    /// Searches a file, or every file of a folder in the order of their names.
    pub(super) fn of_path(patterns: &Patterns, path: &Path) -> io::Result<Findings> {
        let mut scanner = Scanner::new(patterns);
        if !patterns.all.is_empty() {
            for file in files::within(path)? {
                scanner.feed_file(File::open(file)?, |_| Ok(()))?;
                scanner.feed(if path.is_dir() { b"\n" } else { b"" });
            }
        }
        Ok(scanner.at_end())
    }

    /// Searches a text that is all in memory for the same patterns, with no limit on a match's length.
    pub(super) fn of_whole(&self, text: Vec<u8>) -> Findings {
        Self { buffer: text, ..Self::new(self.patterns) }.at_end()
    }

    /// Takes the text of a whole file, and gives its bytes to `copy`.
    pub(super) fn feed_file(
        &mut self,
        mut file: impl Read,
        mut copy: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut decoder, mut bytes) = (Decoder::new(), Vec::new());
        loop {
            bytes.clear();
            let is_last = file.by_ref().take(MAX_MATCH as u64).read_to_end(&mut bytes)? < MAX_MATCH;
            copy(&bytes)?;
            self.feed(&decoder.decode(&bytes, is_last));
            if is_last {
                return Ok(());
            }
        }
    }

    pub(super) fn feed(&mut self, bytes: &[u8]) {
        if self.patterns.all.is_empty() {
            return;
        }
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= WINDOW {
            // A match that starts later may be cut off, and is left for the next search.
            let settled = self.buffer.len() - MAX_MATCH;
            let (found, ends) = self.search(self.buffer.len(), settled);
            let dropped = settled - LOOK_BEHIND;
            self.resume = ends.into_iter().map(|end| end.max(settled) - dropped).collect();
            self.buffer.drain(..dropped);
            self.earlier = found;
        }
    }

    /// What the whole lines so far hold. The rest may end in half a number.
    pub(super) fn so_far(&self) -> Findings {
        let end = self.buffer.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
        self.search(end, end).0
    }

    pub(super) fn at_end(&self) -> Findings {
        self.search(self.buffer.len(), usize::MAX).0
    }

    /// Finds the matches within `..end` that start before `limit`, and where each pattern's ended.
    fn search(&self, end: usize, limit: usize) -> (Findings, Vec<usize>) {
        let (text, mut found, mut ends) = (&self.buffer[..end], self.earlier.clone(), Vec::new());
        for ((role, pattern), mut from) in self.patterns.all.iter().zip(self.resume.iter().copied())
        {
            let (mut count, mut last) = (0, [None; 2]);
            while from <= end
                && let Some(next) = pattern.find_at(text, from).filter(|next| next.start() < limit)
            {
                (count, last) = (count + 1, [last[1], Some(next.start())]);
                from = next.end() + usize::from(next.is_empty());
                if matches!(role, Role::Error) {
                    break;
                }
            }
            for groups in last.into_iter().flat_map(|start| pattern.captures_at(text, start?)) {
                found.record(*role, std::mem::take(&mut count), text, &groups);
            }
            ends.push(from);
        }
        (found, ends)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_is_whole_and_counted_once_wherever_a_window_cuts_it() {
        let patterns = Patterns::new(&[(r"(\d+)".into(), false)]).unwrap();
        for edge in [WINDOW - MAX_MATCH, WINDOW, 2 * WINDOW - MAX_MATCH - LOOK_BEHIND] {
            for start in edge - 7..edge + 2 {
                let mut text = vec![b' '; 3 * WINDOW];
                text[0] = b'9';
                text[start..start + 6].copy_from_slice(b"123456");
                let mut scanner = Scanner::new(&patterns);
                text.chunks(4096).for_each(|chunk| scanner.feed(chunk));
                let found = scanner.at_end();
                assert_eq!(patterns.score(&found, "it").unwrap(), ["123456"]);
                assert_eq!(found.scores, 2);
            }
        }
    }

    #[test]
    fn half_a_line_is_not_read_early() {
        let patterns = Patterns::new(&[(r"(\d+)".into(), false)]).unwrap();
        let mut scanner = Scanner::new(&patterns);
        scanner.feed(b"120\n11");
        assert_eq!(patterns.score(&scanner.so_far(), "it").unwrap(), ["120"]);
    }
}
