//! Chores that must delay neither the stop nor the next contract.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use tokio::runtime::Handle;

use super::pool::queue::Demand;
use super::pool::threads::{Loan, Threads, Work};

/// Enough that one destructor that blocks does not hold up the rest.
const THREADS: usize = 4;
/// Past this many results waiting to be dropped, whoever loses one drops it, which slows the
/// solvers to the pace of the destructors and so bounds the memory.
const MAX_DISCARDED: usize = 32;

struct Chore<F>(F);

impl<F: FnOnce() + Send + 'static> Work for Chore<F> {
    fn turn(self: Box<Self>, _loan: Loan) -> Option<(Box<dyn Work>, Demand)> {
        self.0();
        None
    }
}

/// Runs a chore soon, on a thread that is neither a solver's nor the runtime's.
pub(crate) fn in_background(chore: impl FnOnce() + Send + 'static) {
    static CHORES: LazyLock<Arc<Threads>> = LazyLock::new(|| Threads::for_chores(THREADS));
    CHORES.submit(Box::new(Chore(chore)), Demand::CHORE);
}

/// Drops a result that lost, inside the runtime that it was made in.
pub(super) fn discard<V: Send + 'static>(value: V, runtime: Option<&Handle>) {
    static WAITING: AtomicUsize = AtomicUsize::new(0);
    let runtime = runtime.cloned();
    let chore = move || {
        let _runtime = runtime.as_ref().map(Handle::enter);
        // The panic hook has reported it, and it must not take a lane or this count with it.
        drop(catch_unwind(AssertUnwindSafe(|| drop(value))));
        WAITING.fetch_sub(1, Relaxed);
    };
    if WAITING.fetch_add(1, Relaxed) < MAX_DISCARDED { in_background(chore) } else { chore() }
}
