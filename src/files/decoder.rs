//! Turning what a program writes, or a large file, into UTF-8 as it arrives.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// UTF-16 with no byte order mark is known by this many ASCII characters, or by a line of them.
/// Fewer might be the start of a binary result.
const TELLING_CHARACTERS: usize = 8;
const MARKS: [&[u8]; 3] = [b"\xEF\xBB\xBF", b"\xFF\xFE", b"\xFE\xFF"];

pub(crate) enum Decoder {
    /// Holds the first bytes until they tell.
    Undecided(Vec<u8>),
    /// Passes any bytes unchanged.
    Plain,
    Utf16(encoding_rs::Decoder),
}

impl Decoder {
    pub(crate) fn new() -> Self {
        Self::Undecided(Vec::new())
    }

    /// The text that `bytes` add, less any byte order mark. `is_last` lets out what was held.
    pub(crate) fn decode<'b>(&mut self, bytes: &'b [u8], is_last: bool) -> Cow<'b, [u8]> {
        match self {
            Self::Plain => bytes.into(),
            Self::Utf16(decoder) => {
                let mut text = vec![0; decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0)];
                let (_, _, written, _) = decoder.decode_to_utf8(bytes, &mut text, false);
                text.truncate(written);
                text.into()
            }
            Self::Undecided(held) => {
                held.extend_from_slice(bytes);
                let Some((encoding, mark)) = recognize(held, is_last) else { return b"".into() };
                let held = std::mem::take(held);
                *self = if encoding == UTF_8 {
                    Self::Plain
                } else {
                    Self::Utf16(encoding.new_decoder_without_bom_handling())
                };
                self.decode(&held[mark..], is_last).into_owned().into()
            }
        }
    }
}

/// The encoding and the length of its mark, unless it is too soon to say.
fn recognize(start: &[u8], is_all: bool) -> Option<(&'static Encoding, usize)> {
    if let Some(marked) = Encoding::for_bom(start) {
        return Some(marked);
    }
    if !is_all && MARKS.iter().any(|mark| mark.starts_with(start)) {
        return None;
    }
    for (encoding, low) in [(UTF_16LE, 0), (UTF_16BE, 1)] {
        let fits = |&(at, byte): &(usize, &u8)| {
            if at % 2 == low {
                byte.is_ascii_graphic() || byte.is_ascii_whitespace()
            } else {
                *byte == 0
            }
        };
        let length = start.iter().take(2 * TELLING_CHARACTERS).enumerate().take_while(fits).count();
        let has_line = start[..length].chunks_exact(2).skip(1).any(|unit| unit[low] == b'\n');
        let may_fit = length == start.len();
        if has_line || length == 2 * TELLING_CHARACTERS || (may_fit && is_all && length > 2) {
            return Some((encoding, 0));
        } else if may_fit && !is_all {
            return None;
        }
    }
    Some((UTF_8, 0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8], chunk: usize) -> Vec<u8> {
        let mut decoder = Decoder::new();
        let parts = bytes.chunks(chunk).flat_map(|part| decoder.decode(part, false).into_owned());
        let text: Vec<u8> = parts.collect();
        [&text[..], &decoder.decode(&[], true)].concat()
    }

    #[test]
    fn text_is_the_same_in_any_encoding_and_however_it_is_cut() {
        for text in ["12", "5\n", "\ncost 12\r\nRoute: Zürich 🚚\r\n"] {
            for marked in [text.to_owned(), format!("\u{feff}{text}")] {
                let units = || marked.encode_utf16();
                let little: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = units().flat_map(u16::to_be_bytes).collect();
                for bytes in [marked.as_bytes(), &little, &big] {
                    for chunk in [1, 2, 3, 100] {
                        assert_eq!(decoded(bytes, chunk), text.as_bytes(), "{bytes:?}");
                    }
                }
            }
        }
    }

    #[test]
    fn other_bytes_pass_unchanged() {
        for bytes in
            [&b"5"[..], b"\0", b"\xEF\xBB", b"A\0B\0\x07\0cost 5\n", b"\n\0\0\0", b"f\xFCr"]
        {
            assert_eq!([decoded(bytes, 1), decoded(bytes, 100)], [bytes; 2]);
        }
    }
}
