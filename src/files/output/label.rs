//! A few bytes that are kept with an output, in an extended attribute. They are put on the draft, so
//! they arrive together with the content.

use std::fs::File;

#[cfg(any(target_os = "linux", target_os = "macos"))]
const NAME: &str = "user.anywhen";

/// An output is worth more than its label, so a failure is ignored.
#[allow(unused_variables, reason = "some systems have no such attributes")]
pub(super) fn set(file: &File, label: &[u8]) {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    if !label.is_empty() {
        let _ = rustix::fs::fsetxattr(file, NAME, label, rustix::fs::XattrFlags::empty());
    }
}

/// Empty if the file has no label, and `None` if its file system cannot keep one.
#[cfg(all(unix, feature = "job"))]
#[allow(unused_variables, unreachable_code, reason = "some systems have no such attributes")]
pub(crate) fn read(path: &std::path::Path) -> Option<Vec<u8>> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        /// The most that ext4 keeps.
        const MAX_BYTES: usize = 4096;
        let mut label = [0; MAX_BYTES];
        return match rustix::fs::getxattr(path, NAME, &mut label[..]) {
            Err(rustix::io::Errno::NOTSUP) => None,
            length => Some(label[..length.unwrap_or(0)].to_vec()),
        };
    }
    None
}
