//! A bound on solver threads, and on the runs that compete for them.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use tokio_util::sync::CancellationToken;

use super::threads::Threads;
use super::{Work, telemetry};
use crate::error::{Error, within};

const THREAD_NAME: &str = "anywhen-solver";
const DEFAULT_NICE: u8 = 10;

/// A bounded set of solver threads for many runs to share. Clones share the same threads.
///
/// A thread is taken for one contract at a time, and an abandoned contract keeps its thread until
/// it really ends. Runs with no result yet go first, but give way after eight turns in a row, so
/// that no run starves. Async solvers count as runs but use no thread.
///
/// Runs started directly on an [`Executor`](crate::Executor) use a process-wide pool with no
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
    runs: AtomicUsize,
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
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        PoolBuilder { threads: cores + 1, reserve: None, max_runs: None, nice: DEFAULT_NICE }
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

    fn new(threads: Arc<Threads>, max_runs: usize) -> Self {
        let (runs, shutdown) = Default::default();
        Self(Arc::new(Shared { threads, max_runs, runs, shutdown }))
    }

    pub(super) fn global() -> &'static Self {
        static GLOBAL: LazyLock<Pool> = LazyLock::new(|| {
            Pool::new(Threads::new(THREAD_NAME, usize::MAX, 0, DEFAULT_NICE), usize::MAX)
        });
        &GLOBAL
    }

    pub(crate) fn submit(&self, work: impl Work + 'static) {
        self.0.threads.submit(Box::new(work));
    }

    pub(crate) fn admit(&self) -> Result<Permit, Refusal> {
        let Shared { runs, max_runs, shutdown, .. } = &*self.0;
        let one_more = |runs| (runs < *max_runs).then_some(runs + 1);
        let refusal = if shutdown.is_cancelled() {
            Refusal::ShuttingDown
        } else if runs.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).is_err() {
            Refusal::Full
        } else {
            telemetry::pool_runs_changed(1.0);
            return Ok(Permit { pool: self.clone(), released: AtomicBool::new(false) });
        };
        telemetry::run_refused();
        Err(refusal)
    }
}

impl PoolBuilder {
    /// The most contracts to run at once, from 1 to 4096. Default: one more than there are cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// How many of the threads are kept for runs with no result yet, so that long contracts
    /// cannot leave a new run with nothing. Default: 1, or 0 if there is only one thread.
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
    /// budget.
    pub fn nice(self, nice: u8) -> Self {
        Self { nice, ..self }
    }

    /// Checks the settings and makes the pool. Threads start when there is work for them.
    ///
    /// # Errors
    /// If a setting is out of range, or the reserve would take every thread.
    pub fn build(&self) -> Result<Pool, Error> {
        let threads = within("threads", self.threads, 1..=4096)?;
        let reserve = self.reserve.unwrap_or(usize::from(threads > 1));
        let reserve = within("reserve", reserve, 0..=threads - 1)?;
        let max_runs = within("max_runs", self.max_runs.unwrap_or(16 * threads), 1..=1_000_000)?;
        let nice = within("nice", self.nice, 0..=19)?;
        Ok(Pool::new(Threads::new(THREAD_NAME, threads, reserve, nice), max_runs))
    }
}

/// One run's place in a pool.
pub(crate) struct Permit {
    pool: Pool,
    released: AtomicBool,
}

impl Permit {
    pub(super) fn pool(&self) -> &Pool {
        &self.pool
    }

    pub(super) fn is_revoked(&self) -> bool {
        self.pool.0.shutdown.is_cancelled()
    }

    pub(super) async fn revoked(&self) {
        self.pool.0.shutdown.cancelled().await;
    }

    /// Frees the place at the stop, though an abandoned contract may keep the permit alive.
    pub(super) fn release(&self) {
        if !self.released.swap(true, Ordering::Relaxed) {
            self.pool.0.runs.fetch_sub(1, Ordering::Relaxed);
            telemetry::pool_runs_changed(-1.0);
        }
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
