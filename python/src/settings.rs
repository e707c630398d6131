//! Keyword arguments, checked by the library's own configuration.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anywhen::config::history::Recorder;
use anywhen::config::{Config, parse_duration};
use anywhen::{Error, ErrorKind, Executor};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

#[pyclass(frozen, module = "anywhen._core")]
pub struct Settings {
    pub executor: Executor,
    pub interrupt_after: Option<Duration>,
    pub recorder: Option<Recorder>,
}

#[pymethods]
impl Settings {
    #[new]
    fn new(
        file: Option<PathBuf>,
        keys: Vec<(String, OsString)>,
        interrupt_after: Option<&str>,
        record: Option<PathBuf>,
    ) -> PyResult<Self> {
        let executor = || {
            let mut config = file.map(Config::load).transpose()?.unwrap_or_default();
            keys.iter().try_for_each(|(key, value)| config.set(key, value))?;
            if record.is_some() {
                config.allow_empty_history();
            }
            config.executor()
        };
        Ok(Self {
            executor: executor().map_err(exception)?,
            interrupt_after: interrupt_after
                .map(parse_duration)
                .transpose()
                .map_err(|error| PyValueError::new_err(format!("`interrupt_after`: {error}")))?,
            recorder: record.map(Recorder::open).transpose().map_err(exception)?,
        })
    }

    #[getter]
    pub fn lanes(&self) -> usize {
        self.executor.schedule().lanes()
    }
}

pub fn exception(error: Error) -> PyErr {
    match error.kind() {
        ErrorKind::Invalid => PyValueError::new_err(error.to_string()),
        _ => PyOSError::new_err(error.to_string()),
    }
}
