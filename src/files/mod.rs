//! The one way to read a text file, replace an output, copy a folder or find a program.

#[cfg(feature = "config")]
pub(crate) mod output;
#[cfg(feature = "config")]
pub(crate) mod text;
