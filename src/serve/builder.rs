//! A server's settings, and its start.

use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::Semaphore;

use super::access::Access;
use super::events::MAX_STREAMS;
use super::jobs::Jobs;
use super::menu::Menu;
use super::store::Store;
use super::upload::MAX_UPLOADS;
use super::{Server, Shared, blocking};
use crate::error::within;
use crate::executor::{MAX_THREADS, cores};
use crate::job::Job;
use crate::{Error, Pool, PoolBuilder};

/// A paused job keeps its memory, and each one more slows the others.
const DEFAULT_JOBS_PER_WORKER: usize = 8;
/// As many as a pool takes by default. It refuses sooner where deadlines are short.
const REQUESTS_PER_WORKER: usize = 16;
/// Each job has a thread and several open files.
const MOST_JOBS: usize = 10_000;
const DEFAULT_MAX_INPUT: u64 = 64_000_000;

/// The settings of a [`Server`].
#[derive(Clone, Debug)]
#[must_use = "call `start` to get a server"]
pub struct ServerBuilder {
    job: Job,
    workers: usize,
    max_jobs: Option<usize>,
    max_input: u64,
    data_dir: Option<PathBuf>,
    token_file: Option<PathBuf>,
    hosts: Vec<String>,
    trusts_inputs: bool,
}

impl ServerBuilder {
    pub(super) fn new(job: Job) -> Self {
        let (max_jobs, data_dir, token_file, hosts, trusts_inputs) = Default::default();
        let (workers, max_input) = (cores(), DEFAULT_MAX_INPUT);
        Self { job, workers, max_jobs, max_input, data_dir, token_file, hosts, trusts_inputs }
    }

    /// How many programs run at once, from 1 to 4096. The others are paused. Default: the cores.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    /// The most unfinished jobs, from 0 to 10,000. Default: 8 for each worker.
    pub fn max_jobs(self, max_jobs: usize) -> Self {
        Self { max_jobs: Some(max_jobs), ..self }
    }

    /// The most bytes that one request's files may have, before and after decompression. Default:
    /// 64 million.
    pub fn max_input(self, bytes: u64) -> Self {
        Self { max_input: bytes, ..self }
    }

    /// Keeps jobs in this folder, so that they carry on after a restart or a kill.
    pub fn data_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { data_dir: Some(folder.into()), ..self }
    }

    /// Makes clients send this file's content, as `Authorization: Bearer TOKEN`.
    pub fn token_file(self, file: impl Into<PathBuf>) -> Self {
        Self { token_file: Some(file.into()), ..self }
    }

    /// With no token, only requests to `localhost` or a loopback address are answered. This adds a
    /// name, for an application that checks its clients itself.
    pub fn allow_host(mut self, name: impl Into<String>) -> Self {
        self.hosts.push(name.into());
        self
    }

    /// Lets inputs read this machine's files and run code, as those of MiniZinc and clingo can.
    pub fn trust_inputs(self, trusts_inputs: bool) -> Self {
        Self { trusts_inputs, ..self }
    }

    /// Checks the settings, finds the solvers, and carries on the jobs in the data folder.
    ///
    /// # Errors
    /// If a setting or a key is wrong, a solver is not installed, or the folder cannot be used.
    pub async fn start(self) -> Result<Server, Error> {
        blocking(move || self.start_blocking()).await
    }

    fn start_blocking(self) -> Result<Server, Error> {
        let workers = within("workers", self.workers, 1..=MAX_THREADS)?;
        let max_jobs = self.max_jobs.unwrap_or((DEFAULT_JOBS_PER_WORKER * workers).min(MOST_JOBS));
        let max_jobs = within("max_jobs", max_jobs, 0..=MOST_JOBS)?;
        let max_input = within("max_input", self.max_input, 1..=u64::MAX / 2)?;
        let access = Access::new(self.token_file.as_deref(), self.hosts)?;
        let menu = Menu::new(self.job.menu(workers)?, self.trusts_inputs)?;
        let store = Store::open(self.data_dir.as_deref())?;
        let stored = store.jobs()?;

        let pool =
            menu.nice().into_iter().fold(Pool::builder().threads(workers), PoolBuilder::nice);
        // A job that was accepted carries on even if the limit has been lowered since.
        let unfinished = stored.iter().filter(|job| job.end.is_none()).count();
        let pool =
            pool.max_runs(max_jobs.max(unfinished) + REQUESTS_PER_WORKER * workers).build()?;
        let (metrics, shutdown, tasks) = Default::default();
        let server = Arc::new(Shared {
            menu: menu.learning_in(store.histories()),
            pool,
            store,
            jobs: Jobs::new(max_jobs),
            access,
            metrics,
            max_input,
            uploads: Semaphore::new(MAX_UPLOADS),
            streams: Arc::new(Semaphore::new(MAX_STREAMS)),
            shutdown,
            tasks,
        });
        stored.into_iter().for_each(|job| server.restore(job));
        server.forget_old_jobs_from_now_on();
        Ok(Server(server))
    }
}
