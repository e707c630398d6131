//! Keeps `--output` or `--output-dir` up to date, on a thread of its own so that a slow disk
//! cannot delay the stop.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use anyhow::Result;
use anywhen::command::Output;

use crate::exit::Exit;
use crate::output::file::Destination;

pub enum Target {
    File(Destination),
    /// One path for each problem.
    Folder(Vec<PathBuf>),
}

pub struct ResultWriter {
    waiting: Waiting,
    wake: SyncSender<()>,
    thread: JoinHandle<Result<()>>,
}

/// The latest unwritten result of each problem. A later one replaces it, so that results cannot
/// pile up behind a slow disk.
#[derive(Clone, Default)]
struct Waiting(Arc<Mutex<BTreeMap<usize, Output>>>);

impl ResultWriter {
    pub fn start(target: Target) -> Result<Self> {
        let (waiting, (wake, woken)) = (Waiting::default(), sync_channel(1));
        let shared = waiting.clone();
        let thread = std::thread::Builder::new().spawn(move || target.serve(&shared, &woken));
        Ok(Self { waiting, wake, thread: thread.map_err(Exit::ours)? })
    }

    pub fn write(&self, problem: usize, result: Output) {
        let _replaced = self.waiting.lock().insert(problem, result);
        // If this fails, the thread is about to wake anyway, or has gone and `finish` says so.
        let _ = self.wake.try_send(());
    }

    /// Waits until each problem's file holds its result in `bests`.
    pub fn finish(self, bests: &[Option<Output>]) -> Result<()> {
        for (problem, best) in bests.iter().enumerate() {
            best.iter().for_each(|best| self.write(problem, best.clone()));
        }
        drop(self.wake);
        self.thread.join().map_err(|_| Exit::ours("writing the results panicked"))?
    }
}

impl Waiting {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<usize, Output>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Target {
    /// Returns an error if the last write for any problem failed.
    fn serve(&self, waiting: &Waiting, woken: &Receiver<()>) -> Result<()> {
        // A stream can take only one result, so it waits for the last.
        if matches!(self, Self::File(file) if file.is_stream) {
            woken.iter().for_each(drop);
        }
        // No two results have the same temporary path, so that identifies what a file holds.
        let (mut written, mut failed) = (HashMap::new(), BTreeMap::new());
        loop {
            let is_last = woken.recv().is_err();
            let results = std::mem::take(&mut *waiting.lock());
            for (problem, result) in results {
                if written.get(&problem).is_some_and(|path| path == result.path()) {
                    continue;
                }
                match self.write(problem, &result) {
                    Ok(()) => {
                        written.insert(problem, result.path().to_owned());
                        failed.remove(&problem);
                    }
                    Err(error) => {
                        if failed.is_empty() && !is_last {
                            tracing::warn!("{error}");
                        }
                        failed.insert(problem, error);
                    }
                }
            }
            if is_last {
                return failed.into_values().next().map_or(Ok(()), Err);
            }
        }
    }

    fn write(&self, problem: usize, result: &Output) -> Result<()> {
        match self {
            Self::File(file) => copy(result, file),
            Self::Folder(paths) => {
                let (flag, path) = ("--output-dir", &paths[problem]);
                let file = if result.is_folder() {
                    Destination::check_over_folder(flag, path).map(Some)
                } else {
                    Destination::check(flag, Some(path))
                };
                file.map_err(Exit::ours)?.map_or(Ok(()), |file| copy(result, &file))
            }
        }
    }
}

pub fn copy(result: &Output, destination: &Destination) -> Result<()> {
    if result.is_folder() {
        destination.replace_with_folder(result.path())
    } else {
        destination.replace(result.open().map_err(Exit::ours)?)
    }
}
