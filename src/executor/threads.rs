//! The crate's own threads, and the order in which work gets them.
//!
//! They are detached, so a solver that never returns holds up neither the runtime's shutdown nor
//! the process's exit.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, LazyLock, Mutex, PoisonError};
use std::time::Duration;

use super::best::Held;
use super::{lock, telemetry};

/// Starting a thread takes microseconds, so an idle one is not worth keeping for long.
const KEEP_ALIVE: Duration = Duration::from_millis(100);
/// How many turns in a row urgent work may take while other work waits.
const MAX_OVERTAKES: usize = 8;
/// As much as a main thread usually has: solvers recurse.
const STACK_BYTES: usize = 8 << 20;

/// Something that takes a thread for one turn at a time.
pub(crate) trait Work: Send {
    /// Takes one turn, and returns whether it wants another.
    fn turn(&mut self) -> bool;

    fn is_urgent(&self) -> bool {
        true
    }

    /// Whether it has lost its purpose while waiting.
    fn is_stale(&self) -> bool {
        false
    }
}

pub(super) struct Threads {
    name: &'static str,
    limit: usize,
    /// How many threads work that is not urgent must leave alone.
    reserve: usize,
    /// The nice value of each thread, if it is to be set.
    priority: Option<i32>,
    state: Mutex<State>,
    work_arrived: Condvar,
}

#[derive(Default)]
struct State {
    urgent: VecDeque<Box<dyn Work>>,
    ordinary: VecDeque<Box<dyn Work>>,
    threads: usize,
    busy: usize,
    busy_ordinary: usize,
    overtakes: usize,
    /// The queue length at which stale work is next cleared out.
    sweep_at: usize,
    /// What the gauges were last told.
    published: (usize, usize),
}

impl Threads {
    pub(super) fn new(name: &'static str, limit: usize, reserve: usize, nice: u8) -> Arc<Self> {
        let (state, work_arrived) = (Mutex::default(), Condvar::new());
        let priority = priority::lowered_by(nice);
        Arc::new(Self { name, limit, reserve, priority, state, work_arrived })
    }

    /// How many threads are busy, and how much work waits for one.
    pub(super) fn usage(&self) -> (usize, usize) {
        let state = lock(&self.state);
        (state.busy, state.waiting())
    }

    pub(super) fn submit(self: &Arc<Self>, work: Box<dyn Work>) {
        let urgent = work.is_urgent();
        let mut state = lock(&self.state);
        let stale = state.sweep();
        state.push(work, urgent);
        let needs_thread =
            state.waiting() > state.threads - state.busy && state.threads < self.limit;
        state.threads += usize::from(needs_thread);
        self.publish(&mut state);
        drop(state);
        if needs_thread {
            self.add_thread();
        } else {
            self.work_arrived.notify_one();
        }
        drop(stale);
    }

    fn add_thread(self: &Arc<Self>) {
        let threads = self.clone();
        let builder = std::thread::Builder::new().name(self.name.into()).stack_size(STACK_BYTES);
        if let Err(error) = builder.spawn(move || threads.serve()) {
            tracing::error!(%error, "cannot start a thread");
            let mut state = lock(&self.state);
            state.threads -= 1;
            if state.threads == 0 {
                // Nobody is left to do this work. Dropping it ends its runs instead of hanging them.
                let orphans = (state.urgent.split_off(0), state.ordinary.split_off(0));
                drop(state);
                drop(orphans);
            }
        }
    }

    fn serve(&self) {
        priority::apply(self.priority);
        let mut state = lock(&self.state);
        loop {
            let Some((mut work, was_urgent)) = state.pick(self.limit - self.reserve) else {
                let (woken, wait) = self
                    .work_arrived
                    .wait_timeout(state, KEEP_ALIVE)
                    .unwrap_or_else(PoisonError::into_inner);
                state = woken;
                if wait.timed_out() && state.waiting() == 0 {
                    state.threads -= 1;
                    return;
                }
                continue;
            };
            self.publish(&mut state);
            drop(state);
            // Solvers' panics are caught closer by. This is for those of destructors.
            let again = catch_unwind(AssertUnwindSafe(move || {
                work.turn().then(|| (work.is_urgent(), work))
            }));
            state = lock(&self.state);
            state.busy -= 1;
            state.busy_ordinary -= usize::from(!was_urgent);
            if let Ok(Some((urgent, work))) = again {
                state.push(work, urgent);
            }
            self.publish(&mut state);
        }
    }

    fn publish(&self, state: &mut State) {
        if self.name != BACKGROUND {
            let usage = (state.busy, state.waiting());
            telemetry::thread_use_changed(std::mem::replace(&mut state.published, usage), usage);
        }
    }
}

impl State {
    fn waiting(&self) -> usize {
        self.urgent.len() + self.ordinary.len()
    }

    fn push(&mut self, work: Box<dyn Work>, urgent: bool) {
        if urgent { self.urgent.push_back(work) } else { self.ordinary.push_back(work) }
    }

    /// Takes the next work, and says whether it is urgent.
    fn pick(&mut self, ordinary_limit: usize) -> Option<(Box<dyn Work>, bool)> {
        let ordinary_ready = !self.ordinary.is_empty() && self.busy_ordinary < ordinary_limit;
        let urgent = !ordinary_ready || (!self.urgent.is_empty() && self.overtakes < MAX_OVERTAKES);
        let work = if urgent { self.urgent.pop_front()? } else { self.ordinary.pop_front()? };
        self.overtakes = if urgent { self.overtakes + usize::from(ordinary_ready) } else { 0 };
        self.busy += 1;
        self.busy_ordinary += usize::from(!urgent);
        Some((work, urgent))
    }

    /// Removes stale work now and then, which bounds the queues even if every thread is stuck.
    fn sweep(&mut self) -> Vec<Box<dyn Work>> {
        let mut stale = Vec::new();
        if self.waiting() > self.sweep_at {
            for queue in [&mut self.urgent, &mut self.ordinary] {
                let (gone, kept): (VecDeque<_>, _) = queue.drain(..).partition(|w| w.is_stale());
                stale.extend(gone);
                *queue = kept;
            }
            self.sweep_at = 2 * self.waiting() + 16;
        }
        stale
    }
}

const BACKGROUND: &str = "anywhen-chores";

/// Runs a chore soon, on a thread that is neither a solver's nor the runtime's.
pub(crate) fn in_background(chore: impl FnOnce() + Send + 'static) {
    struct Chore<F>(Option<F>);

    impl<F: FnOnce() + Send> Work for Chore<F> {
        fn turn(&mut self) -> bool {
            if let Some(chore) = self.0.take() {
                chore();
            }
            false
        }
    }

    static THREADS: LazyLock<Arc<Threads>> = LazyLock::new(|| Threads::new(BACKGROUND, 4, 0, 10));
    THREADS.submit(Box::new(Chore(Some(chore))));
}

/// Drops a result where its destructor can delay neither the stop nor the next contract.
pub(super) fn discard<T: Send + 'static>(value: Option<Held<T>>) {
    if value.is_some() && std::mem::needs_drop::<T>() {
        in_background(move || drop(value));
    }
}

/// Only Linux gives each thread a nice value of its own.
#[cfg(target_os = "linux")]
mod priority {
    use rustix::process::{getpid, getpriority_process, setpriority_process};

    /// Relative to the main thread: threads inherit their value, so increments would add up.
    pub(super) fn lowered_by(nice: u8) -> Option<i32> {
        let main = getpriority_process(Some(getpid())).ok()?;
        (nice > 0).then_some(main + i32::from(nice))
    }

    pub(super) fn apply(priority: Option<i32>) {
        if let Some(Err(error)) = priority.map(|priority| setpriority_process(None, priority)) {
            tracing::debug!(%error, "cannot lower a thread's priority");
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod priority {
    pub(super) fn lowered_by(_nice: u8) -> Option<i32> {
        None
    }

    pub(super) fn apply(_priority: Option<i32>) {}
}
