//! Results that the user's own functions turn into bytes.

use std::fmt::Display;
use std::path::Path;
use std::{fs, io};

use super::format::SavedResult;
use super::saver::Codec;
use crate::error::refusing::OrRefuse;
use crate::{Error, Found};

pub(super) struct Bytes<To, From> {
    pub(super) to_bytes: To,
    pub(super) from_bytes: From,
}

impl<T, E: Display, F: Display, To, From> Codec<T> for Bytes<To, From>
where
    To: Fn(&T) -> Result<Vec<u8>, E> + Send,
    From: Fn(&[u8]) -> Result<T, F> + Send,
{
    fn write(&self, result: &T, path: &Path) -> io::Result<()> {
        fs::write(
            path,
            (self.to_bytes)(result).map_err(|error| io::Error::other(error.to_string()))?,
        )
    }

    fn read(&mut self, _: &SavedResult, path: &Path) -> Result<T, Error> {
        let bytes = fs::read(path).map_err(|error| Error::io("read", path, error))?;
        (self.from_bytes)(&bytes)
            .or_refuse(|| format!("cannot read the saved result {}", path.display()))
    }

    /// The next run scores the result itself, so no levels are kept.
    fn describe(&self, found: &Found<T>) -> (usize, Vec<String>) {
        (found.best.rival.unwrap_or(0), Vec::new())
    }
}
