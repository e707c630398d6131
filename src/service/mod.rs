//! A tower layer that gives each request a deadline and a token. It works with axum and tonic.
//!
//! The layer never drops a handler or replaces its answer, as a timeout would. It tells the
//! handler when to answer, and the handler passes that on to a run. A [`Pool`](crate::Pool) bounds
//! the threads and the runs, however many requests come:
//!
//! ```
//! # use {anywhen::{service::{Deadline, DeadlineLayer}, Executor, Pool, Solver}, std::time::Duration};
//! # use axum::{extract::State, http::StatusCode, routing::get, Extension, Router};
//! # fn solve(budget: Duration, _: impl Fn() -> bool) -> String { format!("{budget:?}") }
//! async fn handler(
//!     State(pool): State<Pool>,
//!     Extension(deadline): Extension<Deadline>,
//! ) -> Result<String, StatusCode> {
//!     let solver = Solver::blocking(|contract| solve(contract.budget(), || contract.is_stopped()));
//!     let executor = Executor::default().answer_at(deadline.instant());
//!     let run = pool.spawn(&executor, solver, deadline.token());
//!     let outcome = run.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?.await;
//!     outcome.into_best().ok_or(StatusCode::GATEWAY_TIMEOUT)
//! }
//!
//! let app: Router = Router::new()
//!     .route("/", get(handler))
//!     .layer(DeadlineLayer::new(Duration::from_secs(1))?)
//!     .with_state(Pool::builder().build()?);
//! # Ok::<(), anywhen::Error>(())
//! ```

mod header;
mod response;

use std::task::{Context, Poll};
use std::time::Duration;

use http::{HeaderMap, Request, Response};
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
/// (`500ms`), or else the default. Envoy's `x-envoy-expected-rq-timeout-ms` can only shorten it. A
/// malformed one is refused, naming the header: with status 400, or `INVALID_ARGUMENT` for gRPC.
///
/// A timeout outside this layer, such as tonic's `Server::timeout`, drops the handler and its
/// answer. Give that limit to [`max`](Self::max) as well, so that the handler answers first.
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

    /// The deadline of a request that has just arrived, or what is wrong with its header.
    pub(crate) fn deadline(&self, headers: &HeaderMap) -> Result<Deadline, String> {
        let timeout = header::timeout(headers, self.default)?.min(self.max);
        let instant = Instant::now() + (timeout - self.margin.min(timeout / 2));
        Ok(Deadline { instant, token: self.shutdown.child_token() })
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
        match self.layer.deadline(request.headers()) {
            Ok(deadline) => {
                request.extensions_mut().insert(deadline.clone());
                ResponseFuture::handled(self.inner.call(request), deadline)
            }
            Err(reason) => ResponseFuture::refused(reason, header::is_grpc(request.headers())),
        }
    }
}
