//! Runs that outlive a request: started, watched, and stopped whenever the client likes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anywhen::{CancellationToken, Executor, Progress, RunHandle, Schedule};
use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::sse::{Event, Sse};
use futures_util::{Stream, stream};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::{Instant, interval, sleep};

use super::anneal::Tour;
use super::api::{Answer, ApiError, Order};
use super::app::App;

const MAX_JOBS: usize = 1024;
const LONGEST_JOB: Duration = Duration::from_secs(300);
const REFRESH: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Jobs {
    by_id: Arc<Mutex<HashMap<String, Job>>>,
    /// How long a job runs with nobody looking at it, and how long its answer is then kept.
    pub patience: Duration,
}

#[derive(Clone)]
struct Job {
    stop: CancellationToken,
    status: watch::Sender<Status>,
    last_seen: Arc<Mutex<Instant>>,
}

#[derive(Clone, Serialize)]
#[serde(tag = "state", rename_all = "snake_case")]
pub enum Status {
    Running { tour: Option<Vec<usize>>, ratio: Option<f64>, progress: Progress },
    Finished(Answer),
    Failed(ApiError),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Choice {
    schedule: Option<String>,
    predict: Option<String>,
    #[serde(default)]
    resumable: bool,
}

impl Default for Jobs {
    fn default() -> Self {
        Self { by_id: Arc::default(), patience: Duration::from_secs(60) }
    }
}

impl Jobs {
    fn find(&self, id: &str) -> Result<Job, ApiError> {
        let job = self.by_id.lock().unwrap().get(id).cloned();
        let job =
            job.ok_or(ApiError::new(StatusCode::NOT_FOUND, "no such job; it may have expired"))?;
        *job.last_seen.lock().unwrap() = Instant::now();
        Ok(job)
    }
}

impl Job {
    fn is_forgotten(&self, patience: Duration) -> bool {
        let mut last_seen = self.last_seen.lock().unwrap();
        if self.status.receiver_count() > 0 {
            *last_seen = Instant::now();
        }
        last_seen.elapsed() > patience
    }
}

impl Status {
    fn of(run: &RunHandle<Tour>) -> Self {
        let (progress, tour) = (run.progress(), run.best().map(|tour| tour.order.clone()));
        Self::Running { tour, ratio: progress.acceleration_ratio(), progress }
    }

    fn is_over(&self) -> bool {
        !matches!(self, Self::Running { .. })
    }
}

impl Choice {
    fn schedule(&self, app: &App) -> Result<Schedule, ApiError> {
        let predicted = |time| Schedule::predicted(anywhen::config::parse_duration(time)?).build();
        match (self.schedule.as_deref(), &self.predict) {
            (None | Some("predicted"), Some(time)) => {
                predicted(time).map_err(ApiError::bad_request)
            }
            (None | Some("learned"), None) => Ok(app.learner.schedule()),
            (Some("doubling"), None) => Ok(Schedule::default()),
            _ => Err(ApiError::bad_request(
                "`schedule` must be learned, doubling, or predicted with a `predict` such as 2s",
            )),
        }
    }
}

pub async fn start(
    State(app): State<App>,
    Query(choice): Query<Choice>,
    order: Order,
) -> Result<(StatusCode, Json<Value>), ApiError> {
    let executor = Executor::new(choice.schedule(&app)?);
    let mut jobs = app.jobs.by_id.lock().unwrap();
    if jobs.len() >= MAX_JOBS {
        return Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "too many jobs are being kept"));
    }
    let (id, stop) = (format!("{:032x}", fastrand::u128(..)), CancellationToken::new());
    let solver = if choice.resumable { order.resumable_solver() } else { order.solver() };
    let run = app.pool.spawn(&executor, solver, stop.clone())?;
    let last_seen = Arc::new(Mutex::new(Instant::now()));
    let job = Job { stop, status: watch::Sender::new(Status::of(&run)), last_seen };
    jobs.insert(id.clone(), job.clone());
    tokio::spawn(tend(app.clone(), id.clone(), job, run));
    Ok((StatusCode::CREATED, Json(json!({"format": 1, "id": id}))))
}

/// A job's whole life: publish its progress, then its answer, then forget it.
async fn tend(app: App, id: String, job: Job, mut run: RunHandle<Tour>) {
    let (started, mut refresh) = (Instant::now(), interval(REFRESH));
    loop {
        tokio::select! {
            best = run.improved() => if best.is_none() { break },
            _ = refresh.tick() => {}
        }
        job.status.send_replace(Status::of(&run));
        if job.is_forgotten(app.jobs.patience) || started.elapsed() > LONGEST_JOB {
            run.interrupt();
        }
    }
    let outcome = run.await;
    // Only a client's stop says anything about when the next client will stop.
    if job.stop.is_cancelled() {
        app.learner.observe(outcome.report());
    }
    job.status.send_replace(outcome.try_into().map_or_else(Status::Failed, Status::Finished));
    sleep(app.jobs.patience).await;
    app.jobs.by_id.lock().unwrap().remove(&id);
}

pub async fn show(
    State(app): State<App>,
    Path(id): Path<String>,
) -> Result<Json<Status>, ApiError> {
    Ok(Json(app.jobs.find(&id)?.status.borrow().clone()))
}

pub async fn stop(
    State(app): State<App>,
    Path(id): Path<String>,
) -> Result<Json<Status>, ApiError> {
    let job = app.jobs.find(&id)?;
    job.stop.cancel();
    let _ = job.status.subscribe().wait_for(Status::is_over).await;
    Ok(Json(job.status.borrow().clone()))
}

/// One event for each change of status, ending with the answer.
pub async fn watch(
    State(app): State<App>,
    Path(id): Path<String>,
) -> Result<Sse<impl Stream<Item = Result<Event, axum::Error>>>, ApiError> {
    let mut statuses = app.jobs.find(&id)?.status.subscribe();
    statuses.mark_changed();
    Ok(Sse::new(stream::unfold(Some(statuses), async |statuses| {
        let mut statuses = statuses?;
        statuses.changed().await.ok()?;
        let status = statuses.borrow_and_update().clone();
        Some((Event::default().json_data(&status), (!status.is_over()).then_some(statuses)))
    })))
}
