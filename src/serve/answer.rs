//! A result as a response.

use std::fs::File;
use std::io;
use std::path::Path;

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};
use tokio_util::io::ReaderStream;

use crate::{Best, Report, StopReason};

/// Each read goes to another thread, so they should be few.
const READ_BYTES: usize = 1 << 16;

/// An open file, which stays readable when its run is cleared away.
pub(super) struct Answer {
    file: File,
    length: u64,
    best: Option<Best>,
    /// `None` while the run goes on.
    stop_reason: Option<StopReason>,
    ratio: Option<f64>,
}

impl Answer {
    pub(super) fn so_far(path: &Path, best: Option<Best>, ratio: Option<f64>) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { length: file.metadata()?.len(), file, best, stop_reason: None, ratio })
    }

    pub(super) fn of_report(path: &Path, report: &Report) -> io::Result<Self> {
        let answer = Self::so_far(path, report.best, report.acceleration_ratio)?;
        Ok(Self { stop_reason: Some(report.stop_reason), ..answer })
    }
}

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        let Self { file, length, best, stop_reason, ratio } = self;
        let body =
            Body::from_stream(ReaderStream::with_capacity(tokio::fs::File::from(file), READ_BYTES));
        let headers = [
            // Whatever a solver has written, no browser takes it for a page.
            (CONTENT_TYPE, Some("text/plain".into())),
            (CONTENT_LENGTH, Some(length.to_string())),
            (
                HeaderName::from_static("anywhen-score"),
                best.and_then(|it| it.score).map(|it| it.to_string()),
            ),
            (HeaderName::from_static("anywhen-checked"), best.map(|it| it.checked.to_string())),
            (HeaderName::from_static("anywhen-stop-reason"), stop_reason.map(|it| it.to_string())),
            (HeaderName::from_static("anywhen-ratio"), ratio.map(|it| format!("{it:.3}"))),
        ];
        let mut response = Response::new(body);
        for (name, text) in headers {
            let value = text.and_then(|text| HeaderValue::try_from(text).ok());
            response.headers_mut().extend(value.map(|value| (name, value)));
        }
        response
    }
}
