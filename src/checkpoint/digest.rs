//! The checksums of files and folders.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::files::tree::entries;

/// The SHA-256 of a file. For a folder it is that of a listing, with a line for each entry.
pub(super) fn digest(path: &Path) -> io::Result<String> {
    let mut hash = Sha256::new();
    if path.metadata()?.is_file() {
        let (mut file, mut buffer) = (File::open(path)?, vec![0; 1 << 16]);
        while let count @ 1.. = file.read(&mut buffer)? {
            hash.update(&buffer[..count]);
        }
        return Ok(hex(hash));
    }
    for entry in entries(path)? {
        let (kind, digest) = if entry.is_symlink() {
            ("l", hex(Sha256::new_with_prefix(entry.read_link()?.as_os_str().as_bytes())))
        } else {
            (if entry.is_dir() { "d" } else { "f" }, digest(&entry)?)
        };
        hash.update(format!("{kind} {digest} "));
        hash.update(entry.file_name().unwrap_or_default().as_bytes());
        hash.update([0]);
    }
    Ok(hex(hash))
}

pub(super) fn hex(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}
