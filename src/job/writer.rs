//! Keeps `output`, `output_dir` or `solution` up to date, on a thread of its own so that a slow disk cannot
//! delay the stop.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::thread::JoinHandle;

use crate::checkpoint::Labels;
use crate::command::{Command, Output};
use crate::executor::wait;
use crate::files::output::Destination;
use crate::{BatchOutcome, Error, Found, Watcher};

pub(super) enum Target {
    File(Destination),
    /// One path for each problem.
    Folder(Vec<PathBuf>),
    /// With a command that can put any rival's result into MIPLIB's format.
    Solution(Destination, Command),
}

pub(super) struct Writer(JoinHandle<Outputs>, Watcher<Output>);

pub(super) struct Outputs {
    target: Target,
    /// The temporary path of the result that each problem's file holds. No two results share one.
    held: HashMap<usize, PathBuf>,
    /// If there is a checkpoint.
    labels: Option<Labels>,
    /// The problems whose latest write failed.
    failed: BTreeMap<usize, Error>,
}

impl Writer {
    pub(super) fn start(mut outputs: Outputs, run: Watcher<Output>) -> Result<Self, Error> {
        // A stream can take only one result, so it waits for the last.
        let is_stream = matches!(&outputs.target, Target::File(file) | Target::Solution(file, _) if file.is_stream());
        let mut watcher = run.clone();
        let follow = move || {
            while !is_stream && let Some(change) = wait(watcher.next_change()) {
                let ended = change.ended.iter().map(|contract| contract.problem.unwrap_or(0));
                for found in
                    ended.chain(change.improved).filter_map(|problem| watcher.best(problem))
                {
                    let is_first_failure = outputs.failed.is_empty();
                    outputs.write(&found, &found.result);
                    if let Some(error) =
                        outputs.failed.get(&found.problem).filter(|_| is_first_failure)
                    {
                        tracing::warn!("{error}");
                    }
                }
            }
            outputs
        };
        Ok(Self(std::thread::Builder::new().spawn(follow).map_err(Error::system)?, run))
    }

    /// Waits until each problem's file holds its best result.
    pub(super) fn finish(self, outcome: &BatchOutcome<Output>) -> Result<(), Error> {
        let mut outputs =
            self.0.join().map_err(|_| Error::system("writing the results panicked"))?;
        for problem in 0..outcome.report().problems.len().max(1) {
            // The outcome's may be a later result that only ties with the watcher's.
            if let Some((found, best)) = self.1.best(problem).zip(outcome.best(problem)) {
                outputs.write(&found, best);
            }
        }
        outputs.failed.into_values().next().map_or(Ok(()), Err)
    }
}

impl Outputs {
    pub(super) fn new(
        target: Target,
        held: HashMap<usize, PathBuf>,
        labels: Option<Labels>,
    ) -> Self {
        Self { target, held, labels, failed: BTreeMap::new() }
    }

    fn write(&mut self, found: &Found<Output>, result: &Output) {
        if self.held.get(&found.problem).is_some_and(|path| path == result.path()) {
            return;
        }
        let label = self.labels.as_ref().map(|labels| labels.of(found, result)).unwrap_or_default();
        let replace =
            |file: &mut Destination| file.labelled(label).replace_with_copy(result.path());
        let written = match &mut self.target {
            Target::File(file) => replace(file),
            Target::Solution(file, command) => command
                .in_common_format(result)
                .map_err(Error::system)
                .and_then(|text| file.replace(&*text)),
            Target::Folder(paths) => {
                Destination::check("output_dir", &paths[found.problem], result.is_folder())
                    .map_err(Error::system)
                    .and_then(|mut file| replace(&mut file))
            }
        };
        match written {
            Ok(()) => {
                self.held.insert(found.problem, result.path().to_owned());
                self.failed.remove(&found.problem);
            }
            Err(error) => drop(self.failed.insert(found.problem, error)),
        }
    }
}
