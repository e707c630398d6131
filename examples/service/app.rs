//! The shared state, the routes, and the handler that this example is about.

use std::time::Duration;

use anywhen::service::{Deadline, DeadlineLayer};
use anywhen::{CancellationToken, Executor, Learner, Pool, Schedule};
use axum::extract::{DefaultBodyLimit, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::Html;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};

use super::api::{Answer, ApiError, MAX_BODY_BYTES, Order};
use super::jobs::{self, Jobs};

#[derive(Clone)]
pub struct App {
    pub pool: Pool,
    pub learner: Learner,
    pub jobs: Jobs,
    pub shutdown: CancellationToken,
    executor: Executor,
}

impl App {
    pub fn new(pool: Pool) -> Result<Self, anywhen::Error> {
        // A short first contract lets a whole burst of requests get some result quickly.
        let executor = Executor::new(Schedule::doubling().first(Duration::from_millis(4)).build()?);
        let learner = Learner::new(Schedule::learned([]), 256)?;
        Ok(Self {
            pool,
            learner,
            jobs: Jobs::default(),
            shutdown: CancellationToken::new(),
            executor,
        })
    }

    pub fn router(&self) -> Result<Router, anywhen::Error> {
        let deadlines = DeadlineLayer::new(Duration::from_secs(1))?
            .max(Duration::from_secs(30))?
            .margin(Duration::from_millis(20))?
            .shutdown(self.shutdown.clone());
        let script = ([(CONTENT_TYPE, "text/javascript")], include_str!("page.js"));
        Ok(Router::new()
            .route("/solve", post(solve).layer(deadlines))
            .route("/jobs", post(jobs::start))
            .route("/jobs/{id}", get(jobs::show))
            .route("/jobs/{id}/events", get(jobs::watch))
            .route("/jobs/{id}/stop", post(jobs::stop))
            .route("/health", get("ok\n"))
            .route("/", get(Html(include_str!("page.html"))))
            .route("/page.js", get(script))
            .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
            .with_state(self.clone()))
    }

    pub fn shut_down(&self) {
        self.pool.shutdown();
        self.shutdown.cancel();
    }
}

async fn solve(
    State(app): State<App>,
    Extension(deadline): Extension<Deadline>,
    order: Order,
) -> Result<Json<Answer>, ApiError> {
    let executor = app.executor.answer_at(deadline.instant());
    let outcome = app.pool.spawn(&executor, order.solver(), deadline.token())?.await;
    Ok(Json(outcome.try_into()?))
}
