//! A tower layer that gives each request a deadline and a token. It works with axum and tonic.
//!
//! The layer never drops a handler or replaces its answer, as a timeout would. It tells the
//! handler when to answer, and the handler passes that on to a run:
//!
//! ```
//! # use {anywhen::{service::{Deadline, DeadlineLayer}, Executor}, std::time::Duration};
//! # use axum::{routing::get, Extension, Router};
//! # fn solve(budget: Duration) -> String { format!("{budget:?}") }
//! async fn handler(Extension(deadline): Extension<Deadline>) -> String {
//!     let executor = Executor::default().deadline_at(deadline.instant());
//!     executor.run(solve, deadline.token()).await.into_best().unwrap_or_default()
//! }
//!
//! let layer = DeadlineLayer::new(Duration::from_secs(1))?;
//! let app: Router = Router::new().route("/", get(handler)).layer(layer);
//! # Ok::<(), anywhen::Error>(())
//! ```

mod header;
mod response;

use std::task::{Context, Poll};
use std::time::Duration;

use http::{Request, Response};
use tokio::time::Instant;
use tower_layer::Layer;
use tower_service::Service;

pub use self::response::{ResponseBody, ResponseFuture};
use crate::CancellationToken;
use crate::error::{self, DURATIONS, Error, within};

/// When a request must be answered. [`DeadlineLayer`] puts one in each request's extensions.
#[derive(Clone, Debug)]
pub struct Deadline {
    instant: Instant,
    token: CancellationToken,
}

impl Deadline {
    /// The client's timeout less the margin, counted from the request's arrival at the layer.
    pub fn instant(&self) -> Instant {
        self.instant
    }

    /// Fires at the [`instant`](Self::instant), when the client disconnects, at shutdown, and once
    /// the response has been sent.
    pub fn token(&self) -> CancellationToken {
        self.token.clone()
    }
}

/// Reads each request's timeout and gives the handler a [`Deadline`].
///
/// The timeout is the shortest in any `grpc-timeout` header (`500m`) or `x-request-timeout` header
/// (`500ms`), or else the default. A malformed one is refused, naming the header: with status
/// 400, or `INVALID_ARGUMENT` for a gRPC request.
#[derive(Clone, Debug)]
pub struct DeadlineLayer {
    default: Duration,
    max: Duration,
    margin: Duration,
    shutdown: CancellationToken,
}

/// The service that [`DeadlineLayer`] makes.
#[derive(Clone, Debug)]
pub struct DeadlineService<S> {
    inner: S,
    layer: DeadlineLayer,
}

impl DeadlineLayer {
    /// A layer with this timeout for requests that state none.
    ///
    /// # Errors
    /// If it is under a microsecond or over 365 days.
    pub fn new(default: Duration) -> Result<Self, Error> {
        Ok(Self {
            default: error::duration("default", default)?,
            max: default.max(Duration::from_secs(60)),
            margin: Duration::from_millis(10),
            shutdown: CancellationToken::new(),
        })
    }

    /// Caps every timeout. Default: a minute, or the default timeout if that is longer.
    ///
    /// # Errors
    /// If it is under a microsecond or over 365 days.
    pub fn max(self, max: Duration) -> Result<Self, Error> {
        Ok(Self { max: error::duration("max", max)?, ..self })
    }

    /// The time that the answer needs to reach the client. It never takes more than half of a
    /// timeout. Default: 10 ms.
    ///
    /// # Errors
    /// If it is over 365 days.
    pub fn margin(self, margin: Duration) -> Result<Self, Error> {
        Ok(Self { margin: within("margin", margin, Duration::ZERO..=*DURATIONS.end())?, ..self })
    }

    /// Makes every request's token fire when this one does.
    #[must_use]
    pub fn shutdown(self, shutdown: CancellationToken) -> Self {
        Self { shutdown, ..self }
    }

    fn deadline(&self, timeout: Option<Duration>) -> Deadline {
        let timeout = timeout.unwrap_or(self.default).min(self.max);
        let instant = Instant::now() + (timeout - self.margin.min(timeout / 2));
        Deadline { instant, token: self.shutdown.child_token() }
    }
}

impl<S> Layer<S> for DeadlineLayer {
    type Service = DeadlineService<S>;

    fn layer(&self, inner: S) -> Self::Service {
        DeadlineService { inner, layer: self.clone() }
    }
}

impl<S, In, Out> Service<Request<In>> for DeadlineService<S>
where
    S: Service<Request<In>, Response = Response<Out>>,
{
    type Response = Response<ResponseBody<Out>>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<In>) -> Self::Future {
        match header::timeout(request.headers()) {
            Ok(timeout) => {
                let deadline = self.layer.deadline(timeout);
                request.extensions_mut().insert(deadline.clone());
                ResponseFuture::handled(self.inner.call(request), deadline)
            }
            Err(reason) => ResponseFuture::refused(reason, header::is_grpc(request.headers())),
        }
    }
}
