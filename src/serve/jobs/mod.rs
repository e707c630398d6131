//! The table of jobs, and what a client sees of one.

mod life;

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::StatusCode;
use serde_json::{Value, json};
use tokio::sync::watch;

use super::answer::Answer;
use super::problem::Problem;
use super::store::{Accepted, End, Folder, time_of_day};
use crate::command::Output;
use crate::executor::lock;
use crate::{Best, Bound, CancellationToken, Progress, Watcher};

/// Finished jobs are kept for this long, so that one started in the evening is there the next day...
const KEEP_FOR: Duration = Duration::from_secs(24 * 3600);
/// ...but no more than this many, since their reports are in memory...
const MAX_FINISHED: usize = 256;
/// ...and no more than have this many bytes of results. The latest is kept whatever its size.
const MAX_RESULT_BYTES: u64 = 1_000_000_000;

pub(super) struct Jobs {
    by_id: Mutex<HashMap<String, Arc<Job>>>,
    unfinished: Arc<AtomicUsize>,
    max_unfinished: usize,
}

/// Counts as one unfinished job until it is dropped.
pub(super) struct Place(Arc<AtomicUsize>);

pub(super) struct Job {
    folder: Arc<Folder>,
    accepted: Accepted,
    /// Its client has asked for the answer.
    pub(super) stop: CancellationToken,
    deleted: CancellationToken,
    place: Mutex<Option<Place>>,
    pub(super) state: watch::Sender<State>,
}

#[derive(Clone)]
pub(super) enum State {
    /// With the kind of its schedule.
    Running(Watcher<Output>, &'static str),
    Ended(Arc<End>),
}

impl Jobs {
    pub(super) fn new(max_unfinished: usize) -> Self {
        Self { by_id: Mutex::default(), unfinished: Arc::default(), max_unfinished }
    }

    pub(super) fn place(&self) -> Result<Place, Problem> {
        let (place, most) = (self.place_regardless(), self.max_unfinished);
        (self.unfinished.load(Relaxed) <= most).then_some(place).ok_or_else(|| {
            Problem::unavailable(format_args!(
                "the limit of {most} unfinished jobs is reached; stop one, or wait"
            ))
        })
    }

    fn place_regardless(&self) -> Place {
        self.unfinished.fetch_add(1, Relaxed);
        Place(self.unfinished.clone())
    }

    pub(super) fn find(&self, id: &str) -> Result<Arc<Job>, Problem> {
        lock(&self.by_id).get(id).cloned().ok_or_else(no_such_job)
    }

    /// Oldest first.
    pub(super) fn all(&self) -> Vec<Arc<Job>> {
        let mut all: Vec<_> = lock(&self.by_id).values().cloned().collect();
        all.sort_by_key(|job| job.accepted.created);
        all
    }

    /// Stops a job, and removes its files once nothing uses them. This blocks.
    pub(super) fn delete(&self, job: &Job) {
        job.folder.forget();
        job.deleted.cancel();
        lock(&job.place).take();
        let _removed = lock(&self.by_id).remove(job.id());
    }

    /// This blocks.
    fn forget_old(&self) {
        let ended = |job: Arc<Job>| Some((job.end().filter(|end| end.report.is_some())?, job));
        let mut ended: Vec<_> = self.all().into_iter().filter_map(ended).collect();
        ended.sort_by_key(|(end, _)| std::cmp::Reverse(end.ended));
        let (now, mut bytes) = (time_of_day(), 0);
        for (newer, (end, job)) in ended.iter().enumerate() {
            bytes += end.result_bytes;
            let is_too_much = newer >= MAX_FINISHED || (newer > 0 && bytes > MAX_RESULT_BYTES);
            if is_too_much || now.saturating_sub(end.ended) > KEEP_FOR {
                self.delete(job);
            }
        }
    }
}

impl Job {
    pub(super) fn id(&self) -> &str {
        self.folder.id()
    }

    fn end(&self) -> Option<Arc<End>> {
        match &*self.state.borrow() {
            State::Running(..) => None,
            State::Ended(end) => Some(end.clone()),
        }
    }

    pub(super) async fn ended(&self) {
        let _ = self.state.subscribe().wait_for(|state| matches!(state, State::Ended(_))).await;
    }

    pub(super) fn state_name(&self) -> &'static str {
        let state = self.state.borrow().clone();
        match state {
            State::Running(watcher, _) => name_while_running(&watcher.progress()),
            State::Ended(end) => name_at_end(&end),
        }
    }

    pub(super) async fn to_json(&self) -> Value {
        let (Accepted { created, order, .. }, state) =
            (&self.accepted, self.state.borrow().clone());
        let mut job = match state {
            State::Running(watcher, schedule) => {
                let progress = watcher.saved_progress().await;
                let mut job =
                    standing(name_while_running(&progress), progress.best, &progress.bounds);
                (job["schedule"], job["report"]) = (schedule.into(), json!(progress));
                job
            }
            State::Ended(end) => {
                let report = end.report.as_ref();
                let best = report.and_then(|it| it.best).filter(|_| end.problem.is_none());
                let mut job =
                    standing(name_at_end(&end), best, report.map_or(&[], |it| &it.bounds));
                (job["schedule"], job["report"]) = (json!(end.schedule), json!(report));
                job["problem"] = json!(end.problem.as_ref().map(Problem::to_json));
                job
            }
        };
        (job["id"], job["recipe"]) = (self.id().into(), json!(order.recipe));
        (job["name"], job["created_s"]) = (json!(order.name), created.as_secs_f64().into());
        // A solver's words may have our paths in them.
        let contracts = job.pointer_mut("/report/contracts").and_then(Value::as_array_mut);
        for error in contracts.into_iter().flatten().map(|contract| &mut contract["error"]) {
            *error = json!(error.as_str().map(|it| order.in_clients_terms(self.folder.path(), it)));
        }
        job
    }

    /// The best result so far.
    pub(super) fn answer(&self) -> Result<Answer, Problem> {
        // While this is borrowed the job cannot end, so its programs' files are still there.
        match &*self.state.borrow() {
            State::Running(watcher, _) => {
                let found = watcher.best(0).filter(|found| !found.result.is_folder());
                let found = found
                    .ok_or(Problem::new(StatusCode::NOT_FOUND, "the job has no result yet"))?;
                let ratio = watcher.progress().acceleration_ratio();
                Ok(Answer::so_far(found.result.path(), Some(found.best), ratio)?)
            }
            State::Ended(end) => match (&end.problem, &end.report) {
                (None, Some(report)) => Ok(Answer::of_report(&self.folder.result(), report)?),
                (problem, _) => Err(problem.clone().unwrap_or_else(no_such_job)),
            },
        }
    }
}

fn standing(state: &str, best: Option<Best>, bounds: &[Bound]) -> Value {
    // `Best` knows how to write a score that is infinite.
    let (score, bound) = (json!(best)["score"].take(), bounds.last().map(|it| it.bound));
    json!({ "state": state, "score": score, "bound": bound, "problem": null })
}

fn name_while_running(progress: &Progress) -> &'static str {
    if progress.contracts.is_empty() { "queued" } else { "running" }
}

fn name_at_end(end: &End) -> &'static str {
    if end.problem.as_ref().is_some_and(Problem::is_failure) { "failed" } else { "finished" }
}

pub(super) fn no_such_job() -> Problem {
    Problem::new(
        StatusCode::NOT_FOUND,
        "there is no such job; it may have been deleted, or have expired",
    )
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
