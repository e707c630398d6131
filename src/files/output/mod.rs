//! The one routine that writes output files, for the library and the binary.
//!
//! | The path leads, through any links, to | It is |
//! |---|---|
//! | nothing, or a regular file | replaced atomically, keeping its owner, mode and attributes |
//! | a file that we may write but not replace | written in place |
//! | a descriptor of ours, such as `/dev/stderr` | written to, after what is already there |
//! | a FIFO or a device | written to |

mod destination;
mod file;
pub(crate) mod label;
mod replace;
#[cfg(unix)]
mod stream;

pub use self::destination::Destination;
pub use self::file::OutputFile;
#[cfg(all(unix, feature = "job"))]
pub(crate) use self::replace::remove_old_drafts;
