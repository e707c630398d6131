//! What the operating system gives solver threads: cores and priority.

/// Those that this process may use, by its CPU affinity and its control group's quota.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// One for each core and one for the reserve. Under a CPU quota, a thread too many would spend it
/// early in each period, and the kernel would then stop the runtime's threads too.
pub(super) fn default_threads() -> usize {
    let allowed = cores();
    if cores_by_affinity().is_some_and(|cores| allowed < cores) {
        allowed.max(2)
    } else {
        allowed + 1
    }
}

#[cfg(target_os = "linux")]
fn cores_by_affinity() -> Option<usize> {
    rustix::thread::sched_getaffinity(None).ok().map(|cores| cores.count() as usize)
}

#[cfg(not(target_os = "linux"))]
fn cores_by_affinity() -> Option<usize> {
    None
}

/// Only Linux gives each thread a nice value of its own.
#[cfg(target_os = "linux")]
pub(super) mod priority {
    use rustix::process::{getpid, getpriority_process, setpriority_process};

    /// Relative to the main thread: threads inherit their value, so increments would add up.
    pub(crate) fn lowered_by(nice: u8) -> Option<i32> {
        let main = getpriority_process(Some(getpid())).ok()?;
        (nice > 0).then_some(main + i32::from(nice))
    }

    pub(crate) fn apply(priority: Option<i32>) {
        if let Some(Err(error)) = priority.map(|priority| setpriority_process(None, priority)) {
            tracing::debug!(%error, "cannot lower a thread's priority");
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) mod priority {
    pub(crate) fn lowered_by(_nice: u8) -> Option<i32> {
        None
    }

    pub(crate) fn apply(_priority: Option<i32>) {}
}
