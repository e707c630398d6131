//! Errors, as the problem documents of RFC 9457.

use std::fmt::Display;
use std::io;

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::command::SOLVER_SAYS;
use crate::run::NoAnswer;
use crate::{Error, ErrorKind, Refusal, Report};

/// Most requests end within seconds, and so make room.
const RETRY_SECONDS: HeaderValue = HeaderValue::from_static("1");

/// Why a request, or a job, has no answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Problem {
    status: u16,
    pub(super) detail: String,
}

impl Problem {
    pub(super) fn new(status: StatusCode, detail: impl Display) -> Self {
        Self { status: status.as_u16(), detail: detail.to_string() }
    }

    pub(super) fn bad_request(detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub(super) fn unavailable(detail: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }

    /// A failure of the server's own, which its operator must hear of.
    pub(super) fn ours(detail: impl Display) -> Self {
        let problem = Self::new(StatusCode::INTERNAL_SERVER_ERROR, detail);
        tracing::error!(target: "anywhen", detail = ?problem.detail, "the server has met an error");
        problem
    }

    /// `None` if the run has an answer.
    pub(super) fn of_report(report: &Report) -> Option<Self> {
        let why = NoAnswer::of_each(report)[0]?;
        let waited = format!("{:.2?}", report.answered.unwrap_or(report.elapsed));
        let status = match why {
            NoAnswer::Unsolvable(_) => StatusCode::UNPROCESSABLE_ENTITY,
            NoAnswer::Failed(_) | NoAnswer::NotYet(Some(_))
                if why.error().is_some_and(|error| error.starts_with(SOLVER_SAYS)) =>
            {
                return why.error().map(without_echo).map(Self::bad_request);
            }
            NoAnswer::Failed(_) | NoAnswer::Unchecked(_, false) => StatusCode::BAD_GATEWAY,
            NoAnswer::NotYet(_) | NoAnswer::NothingFound | NoAnswer::Unchecked(_, true) => {
                StatusCode::GATEWAY_TIMEOUT
            }
        };
        Some(Self::new(status, why.message(&waited)))
    }

    pub(super) fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// Whether something went wrong. A job may also end with nothing found, or nothing to find.
    pub(super) fn is_failure(&self) -> bool {
        self.status() == StatusCode::BAD_REQUEST || self.status().is_server_error()
    }

    pub(super) fn to_json(&self) -> Value {
        let (title, Self { status, detail }) = (self.status().canonical_reason(), self);
        json!({ "type": "about:blank", "title": title, "status": status, "detail": detail })
    }
}

/// An error quotes the end of the solver's output, which adds nothing if it is the complaint again.
fn without_echo(error: &str) -> &str {
    match error.lines().collect::<Vec<_>>()[..] {
        [complaint, _heading, quote] if complaint.ends_with(quote) => complaint,
        _ => error,
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let kind = [(CONTENT_TYPE, "application/problem+json")];
        let mut response = (self.status(), kind, self.to_json().to_string()).into_response();
        response.headers_mut().extend(match self.status() {
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, RETRY_SECONDS)),
            StatusCode::UNAUTHORIZED => {
                Some((WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")))
            }
            _ => None,
        });
        response
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        if error.kind() == ErrorKind::Invalid {
            Self::bad_request(error)
        } else {
            Self::ours(error)
        }
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self::ours(format_args!("the server cannot use its files: {error}"))
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        Self::unavailable(match refusal {
            Refusal::Full => {
                "the workers are too busy to answer in time; try again soon, or allow more time"
            }
            Refusal::ShuttingDown => "the server is shutting down",
        })
    }
}
