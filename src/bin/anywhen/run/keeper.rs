//! Keeps `--output` up to date, on a thread of its own so that a slow disk cannot delay the stop.

use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;

use anyhow::Result;
use anywhen::command::Output;

use crate::exit::Exit;
use crate::output::file::Destination;

pub struct Keeper {
    results: Sender<Output>,
    thread: JoinHandle<Result<()>>,
}

impl Keeper {
    pub fn new(destination: Destination) -> Result<Self> {
        let (results, received) = channel::<Output>();
        let keep = move || {
            let mut written = Ok(());
            while let Ok(next) = received.recv() {
                // A stream can take only one result, so it waits for the last.
                let later = if destination.is_stream {
                    received.iter().last()
                } else {
                    received.try_iter().last()
                };
                let result = later.unwrap_or(next).open().map_err(Exit::ours);
                written = result.and_then(|result| destination.replace(result));
                if let Err(error) = &written {
                    tracing::warn!("{error}");
                }
            }
            written
        };
        Ok(Self { results, thread: std::thread::Builder::new().spawn(keep).map_err(Exit::ours)? })
    }

    pub fn keep(&self, result: Output) {
        // If the thread has gone, `finish` says so.
        let _ = self.results.send(result);
    }

    /// Waits for the latest result to be written.
    pub fn finish(self) -> Result<()> {
        drop(self.results);
        self.thread.join().map_err(|_| Exit::ours("writing --output panicked"))?
    }
}
