//! What clients send and receive.

use anywhen::{Outcome, Refusal, Report, Solver, StopReason};
use axum::Json;
use axum::body::Bytes;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::anneal::{self, Tour};
use super::problem::{Distances, Point, Problem};
use super::trunk;

pub const MAX_BODY_BYTES: usize = 1 << 20;
const MAX_CITIES: usize = 10_000;
const MAX_COORDINATE: f64 = 1e12;

/// A request's body, checked.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    cities: Vec<Point>,
}

impl Order {
    pub fn solver(self) -> Solver<Tour> {
        anneal::solver(|| self.into_problem())
    }

    pub fn resumable_solver(self) -> Solver<Tour> {
        trunk::solver(|| self.into_problem())
    }

    fn into_problem(self) -> Problem {
        Problem::new(Distances::Planar(self.cities, |distance| distance))
    }
}

impl<S: Send + Sync> FromRequest<S> for Order {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &S) -> Result<Self, ApiError> {
        let body =
            Bytes::from_request(request, state).await.map_err(|error| match error.status() {
                status @ StatusCode::PAYLOAD_TOO_LARGE => ApiError::new(
                    status,
                    format!("the body is over the limit of {MAX_BODY_BYTES} bytes"),
                ),
                status => ApiError::new(status, error.body_text()),
            })?;
        let json = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
        let order: Self = serde_json::from_slice(json).map_err(|error| {
            let expected = r#"{"cities": [[x, y], …]} in UTF-8, with finite coordinates"#;
            ApiError::bad_request(format!("bad JSON: {error}; send {expected}"))
        })?;
        let count = order.cities.len();
        if !(1..=MAX_CITIES).contains(&count) {
            return Err(ApiError::bad_request(format!(
                "there are {count} cities, but there must be 1 to {MAX_CITIES}"
            )));
        }
        match order.cities.iter().position(|city| city.iter().any(|at| at.abs() > MAX_COORDINATE)) {
            Some(city) => Err(ApiError::bad_request(format!(
                "city {city} has a coordinate beyond ±{MAX_COORDINATE:e}"
            ))),
            None => Ok(order),
        }
    }
}

#[derive(Clone, Serialize)]
pub struct Answer {
    format: u32,
    /// Positions in `cities`, from 0.
    tour: Vec<usize>,
    length: f64,
    report: Report,
}

impl TryFrom<Outcome<Tour>> for Answer {
    type Error = ApiError;

    fn try_from(outcome: Outcome<Tour>) -> Result<Self, ApiError> {
        match outcome.into_parts() {
            (Some(Tour { order, length }), report) => {
                Ok(Self { format: 1, tour: order, length, report })
            }
            (None, report) if report.stop_reason == StopReason::Deadline => {
                Err(ApiError::new(StatusCode::GATEWAY_TIMEOUT, "the deadline came before any tour"))
            }
            (None, _) => {
                Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "stopped before any tour"))
            }
        }
    }
}

#[derive(Clone, Serialize)]
pub struct ApiError {
    #[serde(skip)]
    status: StatusCode,
    error: String,
}

impl ApiError {
    pub fn new(status: StatusCode, error: impl ToString) -> Self {
        Self { status, error: error.to_string() }
    }

    pub fn bad_request(error: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, refusal)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let retry =
            (self.status == StatusCode::SERVICE_UNAVAILABLE).then_some([(RETRY_AFTER, "1")]);
        (self.status, retry, Json(json!({"format": 1, "error": self.error}))).into_response()
    }
}
