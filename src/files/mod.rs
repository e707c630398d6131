//! The one way to read a text file, replace an output, copy a folder or find a program.

#[cfg(feature = "recipes")]
pub(crate) mod compression;
#[cfg(any(feature = "recipes", all(unix, feature = "command")))]
pub(crate) mod decoder;
#[cfg(feature = "config")]
pub(crate) mod output;
#[cfg(any(feature = "recipes", all(unix, feature = "command")))]
pub(crate) mod program;
#[cfg(feature = "config")]
pub(crate) mod text;
#[cfg(unix)]
#[allow(dead_code, reason = "each feature uses a part")]
pub(crate) mod tree;
