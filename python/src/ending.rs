//! Sees a run to its end, and kills its workers then, whatever the interpreter is doing.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anywhen::internal::{Watcher, block_on};
use anywhen::{BatchHandle, Report, RunHandle, StopReason};

use crate::answer::Answer;
use crate::news::News;
use crate::settings::Settings;
use crate::workers::Workers;

pub enum Handle {
    Run(RunHandle<Answer>),
    Batch(BatchHandle<Answer>),
}

/// Each problem's best result, and the report.
pub type Outcome = (Vec<Option<Answer>>, Report);

impl Handle {
    pub fn watcher(&self) -> Watcher<Answer> {
        match self {
            Self::Run(run) => run.watcher(),
            Self::Batch(batch) => batch.watcher(),
        }
    }

    fn wait(self) -> Outcome {
        match self {
            Self::Run(run) => {
                let (best, report) = run.wait().into_parts();
                (vec![best], report)
            }
            Self::Batch(batch) => batch.wait().into_parts(),
        }
    }
}

#[derive(Default)]
pub struct RunEnd {
    has_begun: AtomicBool,
    pub outcome: OnceLock<Outcome>,
}

impl RunEnd {
    /// If so, what was last read from a watcher may be empty, and the outcome is about to be set.
    pub fn has_begun(&self) -> bool {
        self.has_begun.load(Ordering::SeqCst)
    }

    /// Takes a thread for the whole run.
    pub fn see_to(&self, handle: Handle, settings: &Settings, workers: &Workers, news: &News) {
        let mut watcher = handle.watcher();
        let mut due = settings.interrupt_after.and_then(|after| Instant::now().checked_add(after));
        loop {
            if due.take_if(|due| *due <= Instant::now()).is_some() {
                watcher.interrupt();
            }
            let left = due.map(|due| due.saturating_duration_since(Instant::now()));
            match block_on(watcher.next_change(), left) {
                Some(Some(change)) => news.add(|unread| {
                    unread.ended.extend(change.ended);
                    unread.improved.extend(change.improved);
                }),
                Some(None) => break,
                None => {}
            }
        }
        let dying = workers.close();
        self.has_begun.store(true, Ordering::SeqCst);
        let (results, report) = handle.wait();
        if let (Some(recorder), StopReason::Interrupted) = (&settings.recorder, report.stop_reason)
            && let Err(error) = recorder.append(report.elapsed)
        {
            news.add(|unread| unread.warnings.push(error.to_string()));
        }
        self.outcome.get_or_init(|| (results, report));
        news.add(|unread| unread.has_ended = true);
        // A large process takes a while to die, so the outcome goes first.
        drop(dying);
    }
}
