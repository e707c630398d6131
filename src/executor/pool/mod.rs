//! A bound on solver threads, and on the runs that compete for them.

pub(super) mod queue;
mod system;
#[cfg(test)]
mod tests;
pub(super) mod threads;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio_util::sync::CancellationToken;

use self::threads::{DEFAULT_NICE, Threads};
use super::entry::Executor;
use super::handle::RunHandle;
use super::start::Admission;
use super::telemetry;
use crate::error::{Error, within};
use crate::solver::Solver;

/// Far more than any machine has cores, and few enough for its limit on threads.
const MAX_THREADS: usize = 4096;
/// Waiting runs cost little, but each one makes every other's answer worse.
const DEFAULT_RUNS_PER_THREAD: usize = 16;

/// A bounded set of solver threads for many runs to share. Clones share the same threads.
///
/// A thread is taken for one contract at a time, and an abandoned contract keeps its thread until
/// it really ends. Async solvers count as runs but use no thread. A free thread goes to:
///
/// 1. a run with no result yet, though not more than eight times in a row while others wait;
/// 2. the long run that has had the least time, while long runs hold under half of the threads
///    outside the [reserve](PoolBuilder::reserve);
/// 3. a run that is due within 5 s, by the earliest deadline and the least time had;
/// 4. a long run, then a run's further lanes, unless a run with such a deadline was here more
///    recently than the contract would last. If one comes after all, a solver that polls
///    [`is_stopped`](crate::Context::is_stopped) gives the thread back.
///
/// So where k long runs that started together share each thread of that half, each keeps a ratio
/// of 4k + 4, however many requests come. A long run that joins later first waits for a running
/// contract to end.
///
/// Runs started directly on an [`Executor`] use a process-wide pool with no
/// bounds.
///
/// ```
/// # use anywhen::{CancellationToken, Executor, Pool, Refusal, Solver};
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let pool = Pool::builder().threads(2).max_runs(1).build()?;
/// let solver = Solver::blocking(|contract| std::thread::sleep(contract.budget()));
/// let start = || pool.spawn(&Executor::default(), solver.clone(), CancellationToken::new());
///
/// let run = start()?;
/// assert_eq!(start().err(), Some(Refusal::Full));
/// pool.shutdown();
/// println!("{:?}", run.await.best());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Pool(Arc<Shared>);

struct Shared {
    threads: Arc<Threads>,
    max_runs: usize,
    runs: Arc<AtomicUsize>,
    shutdown: CancellationToken,
}

/// The settings of a [`Pool`].
#[derive(Clone, Debug)]
#[must_use = "call `build` to get a pool"]
pub struct PoolBuilder {
    threads: usize,
    reserve: Option<usize>,
    max_runs: Option<usize>,
    nice: u8,
}

/// How busy a [`Pool`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolUsage {
    /// Runs that have not stopped.
    pub runs: usize,
    /// Threads inside a contract, abandoned or not.
    pub busy_threads: usize,
    /// Lanes that are waiting for a thread.
    pub waiting: usize,
}

/// Why a [`Pool`] did not start a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// It already has [`max_runs`](PoolBuilder::max_runs) runs. Try again soon.
    Full,
    /// [`Pool::shutdown`] has been called.
    ShuttingDown,
}

impl Pool {
    /// Starts from the defaults, which suit a service that has the machine to itself.
    pub fn builder() -> PoolBuilder {
        PoolBuilder {
            threads: system::default_threads(),
            reserve: None,
            max_runs: None,
            nice: DEFAULT_NICE,
        }
    }

    /// Interrupts every run, so that each returns its best result, and refuses new ones. It does
    /// not wait for solvers.
    pub fn shutdown(&self) {
        self.0.shutdown.cancel();
    }

    /// How busy the pool is at this moment.
    pub fn usage(&self) -> PoolUsage {
        let (busy_threads, waiting) = self.0.threads.usage();
        PoolUsage { runs: self.0.runs.load(Ordering::Relaxed), busy_threads, waiting }
    }

    /// Like [`Executor::spawn`], on this pool's threads.
    ///
    /// # Errors
    /// At once, if the pool is full or shutting down.
    ///
    /// # Panics
    /// If an async solver is run outside a tokio runtime with timers.
    pub fn spawn<T: Send + 'static>(
        &self,
        executor: &Executor,
        solver: Solver<T>,
        token: CancellationToken,
    ) -> Result<RunHandle<T>, Refusal> {
        let admission = self.admit()?;
        Ok(RunHandle::new(executor.launch(solver).start(token, Some(admission))))
    }

    pub(super) fn admit(&self) -> Result<Admission, Refusal> {
        let Shared { threads, runs, max_runs, shutdown } = &*self.0;
        let one_more = |runs| (runs < *max_runs).then_some(runs + 1);
        let refusal = if shutdown.is_cancelled() {
            Refusal::ShuttingDown
        } else if runs.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).is_err() {
            Refusal::Full
        } else {
            telemetry::pool_runs_changed(1.0);
            let place = Box::new(Place(runs.clone()));
            return Ok(Admission { threads: threads.clone(), shutdown: shutdown.clone(), place });
        };
        telemetry::run_refused();
        Err(refusal)
    }
}

impl PoolBuilder {
    /// The most contracts to run at once, from 1 to 4096. Default: one more than there are cores
    /// or, under a cgroup's CPU quota, as many as the quota and at least 2.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// How many of the threads are kept for runs with no result yet, so that long contracts
    /// cannot leave a new run with nothing. Runs with a near deadline borrow them, for at most 40%
    /// of the shortest recent deadline at a time. Default: 1, or 0 if there is only one thread.
    pub fn reserve(self, reserve: usize) -> Self {
        Self { reserve: Some(reserve), ..self }
    }

    /// The most runs to accept at once, from 1 to a million. Default: 16 for each thread.
    pub fn max_runs(self, max_runs: usize) -> Self {
        Self { max_runs: Some(max_runs), ..self }
    }

    /// How far below the process's priority the threads run, from 0 to 19. Default: 10. It has
    /// an effect on Linux only.
    ///
    /// A low priority keeps the runtime responsive while every core is solving. The price is
    /// that other busy processes on the machine go first too, and a solver does less in its
    /// budget. It is no help against a cgroup's CPU quota, which stops every thread once it is
    /// spent: keep [`threads`](Self::threads) within the quota.
    pub fn nice(self, nice: u8) -> Self {
        Self { nice, ..self }
    }

    /// Checks the settings and makes the pool. Threads start when there is work for them.
    ///
    /// # Errors
    /// If a setting is out of range, or the reserve would take every thread.
    pub fn build(&self) -> Result<Pool, Error> {
        let threads = within("threads", self.threads, 1..=MAX_THREADS)?;
        let reserve = self.reserve.unwrap_or(usize::from(threads > 1));
        let reserve = within("reserve", reserve, 0..=threads - 1)?;
        let max_runs = within(
            "max_runs",
            self.max_runs.unwrap_or(DEFAULT_RUNS_PER_THREAD * threads),
            1..=1_000_000,
        )?;
        let nice = within("nice", self.nice, 0..=19)?;
        let (runs, shutdown) = Default::default();
        let threads = Threads::for_solvers(threads, reserve, nice);
        Ok(Pool(Arc::new(Shared { threads, max_runs, runs, shutdown })))
    }
}

/// One run's place in a pool.
struct Place(Arc<AtomicUsize>);

impl Drop for Place {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
        telemetry::pool_runs_changed(-1.0);
    }
}

impl fmt::Debug for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pool").field(&self.usage()).finish()
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full => "the solver pool has as many runs as it accepts",
            Self::ShuttingDown => "the solver pool is shutting down",
        })
    }
}

impl std::error::Error for Refusal {}
