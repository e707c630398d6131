//! Text files as people really save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::Error;

/// Reads a file, or a pipe, of at most `megabytes`.
pub(crate) fn read(path: &Path, megabytes: u64) -> Result<Vec<u8>, Error> {
    let limit = megabytes << 20;
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::io("read", path, error))?;
    if bytes.len() as u64 > limit {
        let path = path.display();
        return Err(Error::invalid(format_args!("{path} is over the limit of {megabytes} MB")));
    }
    Ok(bytes)
}

/// By the byte-order mark or, failing that, by where the first character's zero byte is.
pub(crate) fn encoding(bytes: &[u8]) -> &'static Encoding {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).unwrap_or(match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    })
}

/// The text with `\n` line ends, and whether any of it was undecodable and has become U+FFFD.
pub(crate) fn decode(bytes: &[u8]) -> (String, bool) {
    let (text, damaged) = encoding(bytes).decode_with_bom_removal(bytes);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    (text.replace("\r\n", "\n").replace('\r', "\n"), damaged)
}

/// The number, from 1, of the line that holds byte `offset`.
pub(crate) fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The candidate that `wrong` was probably meant to be.
pub(crate) fn closest<'a>(
    wrong: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let wrong = wrong.to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&wrong, &candidate.to_lowercase()), candidate))
        .filter(|(likeness, _)| *likeness > 0.75)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}
