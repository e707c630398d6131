//! Everything that is done with a running program's output.

use std::fs::File;
use std::io::{self, Write};

use super::invocation::Paths;
use super::offers::{Offers, Splitter, Watch};
use super::pattern::Findings;
use super::process::{Sink, Stream};
use super::program::Program;
use super::scanner::Scanner;
use super::settings::ScoreFrom;
use crate::files::decoder::Decoder;

/// How much of the end of its output a failure quotes.
const TAIL_BYTES: usize = 2000;
const TAIL_LINES: usize = 10;

pub(super) struct Reader<'a> {
    program: &'a Program,
    pub(super) stdout: Text<'a>,
    pub(super) stderr: Text<'a>,
    /// Where stdout goes, if all of it is the result.
    copy: Option<File>,
    splitter: Option<Splitter<'a>>,
    pub(super) watch: Option<Watch<'a>>,
    pub(super) offers: Offers<'a>,
}

/// What is known of one stream.
pub(super) struct Text<'a> {
    decoder: Decoder,
    pub(super) scanner: Scanner<'a>,
    /// In bytes as they were written.
    pub(super) length: u64,
    pub(super) tail: Vec<u8>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(program: &'a Program, paths: &Paths, offers: Offers<'a>) -> io::Result<Self> {
        let text = || Text {
            decoder: Decoder::new(),
            scanner: Scanner::new(&program.patterns),
            length: 0,
            tail: Vec::new(),
        };
        let keeps_stdout = !program.writes_file() && program.offer_on.is_none();
        Ok(Self {
            program,
            stdout: text(),
            stderr: text(),
            copy: keeps_stdout.then(|| File::create(&paths.stdout)).transpose()?,
            splitter: program.offer_on.as_ref().map(|ending| Splitter::new(program, ending)),
            watch: program
                .settings
                .offer_files
                .then(|| Watch::new(program, &paths.result))
                .transpose()?,
            offers,
        })
    }

    /// Copies some of the result files that have been written, and passes on those that are
    /// whole. Returns whether more are waiting.
    pub(super) fn collect_files(&mut self, is_over: bool) -> io::Result<bool> {
        let Some(watch) = &mut self.watch else { return Ok(false) };
        let has_more = watch.collect()?;
        let is_stderr = self.program.settings.score_from == Some(ScoreFrom::Stderr);
        let printed = if is_stderr { &self.stderr } else { &self.stdout };
        watch.offer(&printed.scanner, is_over, &mut self.offers)?;
        Ok(has_more)
    }

    /// Takes every result file that has been closed as whole.
    pub(super) fn confirm_files(&mut self, is_over: bool) -> io::Result<()> {
        while self.collect_files(false)? {}
        self.watch.iter_mut().for_each(Watch::confirm_all);
        self.collect_files(is_over).map(drop)
    }

    /// Takes a last line that has no newline as whole.
    pub(super) fn confirm_stdout(&mut self) -> io::Result<()> {
        if let Some(draft) = self.splitter.take().map(Splitter::finish).transpose()?.flatten() {
            self.offers.consider_printed(draft, &self.stderr.scanner, &mut None);
        }
        Ok(())
    }

    /// What both streams hold in their whole lines.
    pub(super) fn so_far(&self) -> [Findings; 2] {
        [&self.stdout, &self.stderr].map(|text| text.scanner.so_far())
    }

    /// The last words of the program, for the report of a failure.
    pub(super) fn last_words(&self) -> Option<String> {
        [("stderr", &self.stderr), ("stdout", &self.stdout)].into_iter().find_map(|(name, text)| {
            let tail = String::from_utf8_lossy(&text.tail);
            let lines: Vec<&str> = tail.trim().lines().collect();
            let last = &lines[lines.len().saturating_sub(TAIL_LINES)..];
            (!last.is_empty()).then(|| format!("its {name} ends with:\n{}", last.join("\n")))
        })
    }

    /// Takes what the decoders still hold, once no more will be read.
    pub(super) fn end(&mut self) -> io::Result<()> {
        self.read(Stream::Stderr, &[], true)?;
        self.read(Stream::Stdout, &[], true)
    }

    fn read(&mut self, stream: Stream, bytes: &[u8], is_last: bool) -> io::Result<()> {
        let text = if stream == Stream::Stdout { &mut self.stdout } else { &mut self.stderr };
        let decoded = text.decoder.decode(bytes, is_last);
        text.scanner.feed(&decoded);
        text.length += bytes.len() as u64;
        add_to_tail(&mut text.tail, &decoded);
        match (stream, &mut self.copy, &mut self.splitter) {
            (Stream::Stdout, Some(copy), _) => copy.write_all(bytes),
            (Stream::Stdout, _, Some(splitter)) => {
                let (stderr, mut latest) = (&self.stderr.scanner, None);
                splitter.feed(&decoded, |draft| {
                    self.offers.consider_printed(draft, stderr, &mut latest)
                })
            }
            (Stream::Stderr, ..) => {
                self.watch.iter_mut().try_for_each(|watch| watch.note_stderr(&decoded))
            }
            _ => Ok(()),
        }
    }
}

/// Keeps only the end of a stream.
pub(super) fn add_to_tail(tail: &mut Vec<u8>, bytes: &[u8]) {
    tail.extend(&bytes[bytes.len().saturating_sub(TAIL_BYTES)..]);
    tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
}

impl Sink for Reader<'_> {
    fn take(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        self.read(stream, bytes, false)
    }
}
