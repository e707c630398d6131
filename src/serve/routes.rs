//! The routes, and what every response has.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, FromRequestParts, RawPathParams, Request, State};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, LOCATION, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

use super::answer::Answer;
use super::jobs::{Job, no_such_job};
use super::order::Order;
use super::problem::Problem;
use super::running::Start;
use super::store::{Accepted, time_of_day};
use super::upload::{MULTIPART_BYTES, check_unpacked_size};
use super::{Shared, blocking, documents, events};
use crate::Refusal;
use crate::service::{Deadline, DeadlineLayer};

/// For a request that states no time. It is about as long as a person waits for a command.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// Work that takes longer should be a job, which does not depend on one connection.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(3600);
/// The time kept for the request's and the answer's way, on a machine whose cores are all busy.
const MARGIN: Duration = Duration::from_millis(30);

type Server = State<Arc<Shared>>;

/// The job that the path names.
struct Named(Arc<Job>);

pub(super) fn router(server: Arc<Shared>) -> Router {
    let guarded = |routes: Router<Arc<Shared>>, is_open| {
        let routes = routes.method_not_allowed_fallback(no_method);
        routes.route_layer(from_fn_with_state((server.clone(), is_open), guard))
    };
    let open = Router::new().route("/", get(documents::page)).route("/health", get("ok"));
    let closed = Router::new()
        .route("/solve", post(solve))
        .route("/jobs", get(list).post(submit))
        .route("/jobs/{id}", get(show).delete(delete))
        .route("/jobs/{id}/result", get(async |Named(job)| job.answer()))
        .route(
            "/jobs/{id}/events",
            get(async |State(server): Server, Named(job)| events::of(&server, job)),
        )
        .route("/jobs/{id}/stop", post(stop))
        .route("/openapi.json", get(async |State(server): Server| Json(server.openapi())))
        .route("/metrics", get(metrics));
    let limit = usize::try_from(server.max_input + MULTIPART_BYTES).unwrap_or(usize::MAX);
    let closed = closed.route_layer(DefaultBodyLimit::max(limit));
    guarded(open, true).merge(guarded(closed, false)).with_state(server.clone())
}

async fn guard(
    State((server, is_open)): State<(Arc<Shared>, bool)>,
    request: Request,
    next: Next,
) -> Response {
    let (method, uri, start) = (request.method().clone(), request.uri().clone(), Instant::now());
    let mut response = match server.access.check(&request, is_open) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    // A job that is being put aside for the next start must not seem to have lost its result.
    if method == Method::GET && server.shutdown.is_cancelled() {
        response = Problem::from(Refusal::ShuttingDown).into_response();
    }
    let headers = response.headers_mut();
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers
        .entry(CONTENT_SECURITY_POLICY)
        .or_insert(HeaderValue::from_static("default-src 'none'"));
    server.metrics.count_response(response.status());
    let (path, status, took_s) =
        (uri.path(), response.status().as_u16(), start.elapsed().as_secs_f64());
    tracing::info!(target: "anywhen", %method, ?path, status, took_s, "request answered");
    response
}

/// By the request's timeout header, but no later than `limit`, which also stands in for a missing one.
fn deadline(headers: &HeaderMap, limit: Option<Duration>) -> Result<Deadline, Problem> {
    let longest = limit.map_or(LONGEST_TIMEOUT, |limit| limit.min(LONGEST_TIMEOUT));
    let layer =
        DeadlineLayer::new(limit.unwrap_or(DEFAULT_TIMEOUT))?.max(longest)?.margin(MARGIN)?;
    let deadline = layer.deadline(headers).map_err(Problem::bad_request)?;
    let has_time = deadline.instant() > Instant::now();
    has_time.then_some(deadline).ok_or(Problem::bad_request("the timeout leaves no time at all"))
}

/// If the client hangs up, this future is dropped, and the run's handle with it.
async fn solve(State(server): Server, request: Request) -> Result<Answer, Problem> {
    let mut order = Order::of_query(request.uri(), &server.menu)?;
    let deadline = deadline(request.headers(), order.deadline)?;
    let (due, token) = (Some(deadline.instant()), deadline.token());
    let folder =
        server.receive(request, &mut order, server.store.folder_for_request(), due).await?;
    let admission = server.admit(&order, due)?;
    let start = blocking({
        let (server, order, folder) = (server.clone(), order.clone(), Arc::new(folder));
        move || {
            check_unpacked_size(&order.paths(folder.path()), server.max_input)?;
            server.start(Start { order: &order, folder, admission, due, token, is_job: false })
        }
    });
    let late = |_| {
        Problem::new(StatusCode::GATEWAY_TIMEOUT, "the time ran out while the input was being read")
    };
    let (run, processes) = timeout_at(deadline.instant(), start).await.map_err(late)??;
    let outcome = run.await;
    let best = server.conclude(&order, &outcome, &processes)?;
    Ok(Answer::of_report(best.path(), outcome.report())?)
}

async fn submit(State(server): Server, request: Request) -> Result<Response, Problem> {
    let mut order = Order::of_query(request.uri(), &server.menu)?;
    // A full server refuses before the upload, but a slow upload must not hold a place.
    drop(server.jobs.place()?);
    let folder = server.receive(request, &mut order, server.store.folder_for_job()?, None).await?;
    let (place, due) = (server.jobs.place()?, order.deadline.map(|time| Instant::now() + time));
    let accepted = Accepted::new(order, time_of_day());
    let job = blocking(move || server.accept(accepted, folder, due, place)).await?;
    // Relative, since the routes may be nested under any path.
    let location = [(LOCATION, format!("jobs/{}", job.id()))];
    Ok((StatusCode::CREATED, location, Json(job.to_json().await)).into_response())
}

async fn list(State(server): Server) -> Response {
    // Many long reports would hold up the requests that share this thread, so each is written alone.
    let mut jobs = Vec::new();
    for job in server.jobs.all() {
        jobs.push(job.to_json().await.to_string());
        tokio::task::yield_now().await;
    }
    ([(CONTENT_TYPE, "application/json")], format!("[{}]", jobs.join(","))).into_response()
}

async fn show(Named(job): Named) -> Json<Value> {
    Json(job.to_json().await)
}

/// A solver's grace period is waited for only until the request's own deadline.
async fn stop(Named(job): Named, headers: HeaderMap) -> Result<Answer, Problem> {
    let due = deadline(&headers, None)?.instant();
    job.stop.cancel();
    let _ = timeout_at(due, job.ended()).await;
    job.answer()
}

async fn delete(State(server): Server, Named(job): Named) -> StatusCode {
    blocking(move || server.jobs.delete(&job)).await;
    StatusCode::NO_CONTENT
}

async fn metrics(State(server): Server) -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/plain; version=0.0.4")], server.metrics_text())
}

pub(super) async fn no_route() -> Problem {
    Problem::new(StatusCode::NOT_FOUND, "there is no such route; /openapi.json lists them")
}

async fn no_method() -> Problem {
    Problem::new(
        StatusCode::METHOD_NOT_ALLOWED,
        "this route takes only the methods in the header Allow",
    )
}

impl FromRequestParts<Arc<Shared>> for Named {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, server: &Arc<Shared>) -> Result<Self, Problem> {
        let values =
            RawPathParams::from_request_parts(parts, server).await.map_err(|_| no_such_job())?;
        // The path that the routes are nested under may have values of its own.
        let (_, id) = values.iter().last().ok_or_else(no_such_job)?;
        server.jobs.find(id).map(Self)
    }
}
