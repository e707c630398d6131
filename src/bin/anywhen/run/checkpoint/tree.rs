//! Files and folders: their digests, and copies that are on the disk when the call returns.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

/// The SHA-256 of a file. For a folder it is that of a listing, with a line for each entry.
pub fn digest(path: &Path) -> io::Result<String> {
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

pub fn hex(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Files keep their modes and times, since a solver may look for the newest one in its state.
pub fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let metadata = from.metadata()?;
    if metadata.is_file() {
        let mut file = File::create_new(to)?;
        io::copy(&mut File::open(from)?, &mut file)?;
        file.set_permissions(metadata.permissions())?;
        file.set_modified(metadata.modified()?)?;
        return file.sync_all();
    }
    fs::create_dir(to)?;
    for entry in entries(from)? {
        let inside = to.join(entry.file_name().unwrap_or_default());
        if entry.is_symlink() {
            symlink(entry.read_link()?, inside)
        } else {
            copy(&entry, &inside)
        }?;
    }
    sync_folder(to)
}

/// Makes the names in a folder last, where the file system can.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    match File::open(folder)?.sync_all() {
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
        synced => synced,
    }
}

/// What cannot be removed is only litter, and is tried again at the next start.
pub fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// In the order of their names. Pipes, sockets and devices hold nothing to keep.
fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir()? {
        let (kind, path) = entry.and_then(|entry| Ok((entry.file_type()?, entry.path())))?;
        paths.extend((kind.is_file() || kind.is_dir() || kind.is_symlink()).then_some(path));
    }
    paths.sort_unstable();
    Ok(paths)
}
