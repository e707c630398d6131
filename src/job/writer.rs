//! Keeps `output` or `output_dir` up to date, on a thread of its own so that a slow disk cannot
//! delay the stop.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::thread::JoinHandle;

use crate::command::Output;
use crate::executor::wait;
use crate::files::output::Destination;
use crate::{BatchOutcome, Error, Watcher};

pub(super) enum Target {
    File(Destination),
    /// One path for each problem.
    Folder(Vec<PathBuf>),
}

pub(super) struct Writer(JoinHandle<Files>);

struct Files {
    target: Target,
    /// The temporary path of the result that each problem's file holds. No two results share one.
    written: HashMap<usize, PathBuf>,
    /// The problems whose latest write failed.
    failed: BTreeMap<usize, Error>,
}

impl Writer {
    pub(super) fn start(target: Target, mut run: Watcher<Output>) -> Result<Self, Error> {
        // A stream can take only one result, so it waits for the last.
        let is_stream = matches!(&target, Target::File(file) if file.is_stream());
        let mut files = Files { target, written: HashMap::new(), failed: BTreeMap::new() };
        let follow = move || {
            while !is_stream && let Some(change) = wait(run.next_change()) {
                let ended = change.ended.iter().map(|contract| contract.problem.unwrap_or(0));
                for found in ended.chain(change.improved).filter_map(|problem| run.best(problem)) {
                    let is_first_failure = files.failed.is_empty();
                    files.write(found.problem, &found.result);
                    if let Some(error) =
                        files.failed.get(&found.problem).filter(|_| is_first_failure)
                    {
                        tracing::warn!("{error}");
                    }
                }
            }
            files
        };
        std::thread::Builder::new().spawn(follow).map(Self).map_err(Error::system)
    }

    /// Waits until each problem's file holds its best result.
    pub(super) fn finish(self, outcome: &BatchOutcome<Output>) -> Result<(), Error> {
        let mut files = self.0.join().map_err(|_| Error::system("writing the results panicked"))?;
        for problem in 0..outcome.report().problems.len().max(1) {
            outcome.best(problem).into_iter().for_each(|best| files.write(problem, best));
        }
        files.failed.into_values().next().map_or(Ok(()), Err)
    }
}

impl Files {
    fn write(&mut self, problem: usize, result: &Output) {
        if self.written.get(&problem).is_some_and(|path| path == result.path()) {
            return;
        }
        let written = match &self.target {
            Target::File(file) => file.replace_with_copy(result.path()),
            Target::Folder(paths) => {
                Destination::check("output_dir", &paths[problem], result.is_folder())
                    .map_err(Error::system)
                    .and_then(|file| file.replace_with_copy(result.path()))
            }
        };
        match written {
            Ok(()) => {
                self.written.insert(problem, result.path().to_owned());
                self.failed.remove(&problem);
            }
            Err(error) => drop(self.failed.insert(problem, error)),
        }
    }
}
