//! The lines of a model's file, which may be compressed and in any usual encoding.

use std::io::{self, Read};

use crate::files::compression::decompressed;
use crate::files::decoder::Decoder;

/// After decompression. A model this large takes about as much memory again, and its solver far more.
pub(super) const MAX_BYTES: u64 = 1 << 30;
/// Some writers put a whole objective on one line. This has room for a million terms.
const MAX_LINE_BYTES: usize = 64 << 20;
const CHUNK_BYTES: usize = 1 << 16;

/// What is wrong with a file.
#[derive(Debug)]
pub(super) struct Flaw {
    /// Counted from 1. It is 0 if the flaw is in no one line.
    pub(super) line: usize,
    pub(super) why: String,
}

impl Flaw {
    pub(super) fn of_file(why: impl ToString) -> Self {
        Self { line: 0, why: why.to_string() }
    }

    pub(super) fn too_large() -> Self {
        Self::of_file("it is over the limit of 1 GB, which holds after any decompression")
    }
}

pub(super) struct Lines<'a> {
    source: Box<dyn Read + 'a>,
    decoder: Decoder,
    chunk: Vec<u8>,
    text: Vec<u8>,
    /// Where the current line is in `text`, and where the next starts.
    line: std::ops::Range<usize>,
    next: usize,
    /// The current line ended with CR, so an LF that follows ends none.
    is_after_cr: bool,
    bytes_read: u64,
    is_at_end: bool,
    pub(super) number: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(source: impl Read + 'a) -> Result<Self, Flaw> {
        let source = decompressed(source).map_err(Flaw::of_file)?;
        Ok(Self {
            source,
            decoder: Decoder::new(),
            chunk: vec![0; CHUNK_BYTES],
            text: Vec::new(),
            line: 0..0,
            next: 0,
            is_after_cr: false,
            bytes_read: 0,
            is_at_end: false,
            number: 0,
        })
    }

    /// The current line, without its ending.
    pub(super) fn line(&self) -> &[u8] {
        &self.text[self.line.clone()]
    }

    pub(super) fn flaw(&self, why: impl ToString) -> Flaw {
        Flaw { line: self.number, why: why.to_string() }
    }

    /// Moves on to the next line that is not empty, if there is one.
    pub(super) fn advance(&mut self) -> Result<bool, Flaw> {
        let mut searched = 0;
        loop {
            let rest = &self.text[self.next + searched..];
            if let Some(at) = rest.iter().position(|&byte| byte == b'\n' || byte == b'\r') {
                let (start, end) = (self.next, self.next + searched + at);
                let ends_crlf = self.is_after_cr && start == end && self.text[end] == b'\n';
                self.number += usize::from(!ends_crlf);
                (self.line, self.next, self.is_after_cr) =
                    (start..end, end + 1, self.text[end] == b'\r');
                if start < end {
                    return Ok(true);
                }
                continue;
            }
            searched = self.text.len() - self.next;
            if searched > MAX_LINE_BYTES {
                self.number += 1;
                return Err(self.flaw("this line is over the limit of 64 MB"));
            }
            if self.is_at_end {
                self.number += usize::from(searched > 0);
                (self.line, self.next) = (self.next..self.text.len(), self.text.len());
                // DOS ends a file with Ctrl-Z.
                self.line.end -= usize::from(self.line().ends_with(b"\x1a"));
                return Ok(!self.line.is_empty());
            }
            self.text.drain(..std::mem::take(&mut self.next));
            self.line = 0..0;
            self.read_chunk()?;
        }
    }

    /// Reads what is left, since a compressed file is known to be sound only at its end.
    pub(super) fn finish(mut self) -> Result<(), Flaw> {
        while !self.is_at_end {
            self.text.clear();
            self.read_chunk()?;
        }
        Ok(())
    }

    fn read_chunk(&mut self) -> Result<(), Flaw> {
        let count = match self.source.read(&mut self.chunk) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            count => count.map_err(|error| {
                Flaw::of_file(format_args!("it is damaged or cut short: {error}"))
            })?,
        };
        self.bytes_read += count as u64;
        self.is_at_end = count == 0;
        self.text.extend_from_slice(&self.decoder.decode(&self.chunk[..count], self.is_at_end));
        if self.bytes_read > MAX_BYTES { Err(Flaw::too_large()) } else { Ok(()) }
    }
}
