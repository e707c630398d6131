//! Files that may be compressed.

use std::io::{self, BufRead, BufReader, Read};

/// As much as a pipe holds, and enough to make system calls rare.
const BUFFER_BYTES: usize = 1 << 16;

/// The content of `source`. The kind of compression is told by its first bytes, and never by a name.
pub(crate) fn decompressed<'a>(source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut source = BufReader::with_capacity(BUFFER_BYTES, source);
    Ok(match source.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(source)),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            Box::new(bzip2::bufread::MultiBzDecoder::new(source))
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Box::new(lzma_rust2::XzReader::new(source, true)),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            Box::new(ruzstd::decoding::StreamingDecoder::new(source).map_err(io::Error::other)?)
        }
        [b'P', b'K', 3, 4, ..] => {
            let why = "it is a zip archive; unpack it, or use gzip, bzip2, xz or zstd";
            return Err(io::Error::other(why));
        }
        _ => Box::new(source),
    })
}
