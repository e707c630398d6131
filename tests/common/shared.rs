//! The reference data, which is not part of the repository. Tests that need it are `#[ignore]`d.

use std::path::{Path, PathBuf};

/// A path under `$ANYWHEN_SHARED`, or under `../shared`.
pub fn shared(relative: &str) -> PathBuf {
    let default = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let path = std::env::var_os("ANYWHEN_SHARED").map_or(default, PathBuf::from).join(relative);
    assert!(path.exists(), "the reference data is missing: {}", path.display());
    path
}

pub fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = shared(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = entries.filter(|path| path.extension().unwrap() == extension).collect();
    assert!(!files.is_empty(), "no .{extension} files in {folder}");
    files
}
