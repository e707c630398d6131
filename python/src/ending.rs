//! Sees a run to its end, and kills its workers then, whatever the interpreter is doing.

use std::sync::OnceLock;
use std::time::Instant;

use anywhen::Watcher;
use anywhen::internal::block_on;
use anywhen::{BatchHandle, Report, RunHandle, StopReason};

use crate::answer::Answer;
use crate::news::News;
use crate::settings::Settings;
use crate::workers::Workers;

pub enum Handle {
    Run(RunHandle<Answer>),
    Batch(BatchHandle<Answer>),
}

impl Handle {
    pub fn watcher(&self) -> Watcher<Answer> {
        match self {
            Self::Run(run) => run.watcher(),
            Self::Batch(batch) => batch.watcher(),
        }
    }

    fn wait(self) -> Report {
        match self {
            Self::Run(run) => run.wait().into_parts().1,
            Self::Batch(batch) => batch.wait().into_parts().1,
        }
    }

    /// Takes a thread for the whole run, and then fills in `ended`.
    pub fn follow(
        self,
        settings: &Settings,
        workers: &Workers,
        news: &News,
        ended: &OnceLock<Report>,
    ) {
        let mut watcher = self.watcher();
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
        let report = self.wait();
        if let (Some(recorder), StopReason::Interrupted) = (&settings.recorder, report.stop_reason)
            && let Err(error) = recorder.append(report.elapsed)
        {
            news.add(|unread| unread.warnings.push(error.to_string()));
        }
        ended.get_or_init(|| report);
        news.add(|unread| unread.has_ended = true);
        // A large process takes a while to die, so the outcome goes first.
        drop(dying);
    }
}
