//! `anywhen._core`: runs whose solver is Python code in a worker.
//!
//! No thread of Rust's ever attaches to the interpreter. Results stay pickled here, and workers
//! score them. So a run does not wait for the GIL, and cannot hang the interpreter's exit.

mod answer;
mod contract;
mod ending;
mod link;
mod news;
mod run;
mod settings;
mod states;
mod warnings;
mod wire;
mod workers;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::answer::Answer;
    #[pymodule_export]
    use crate::run::Run;
    #[pymodule_export]
    use crate::settings::Settings;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

/// No user code runs under these locks, so poison cannot mean a half-made change.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
