use std::sync::{Mutex, MutexGuard, PoisonError};

/// No user code runs under the crate's locks, so poison cannot mean a half-made change.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
