//! Any solver as an HTTP service. It is what `anywhen serve` runs. Unix only.
//!
//! A [`Server`] takes its solvers from a [`Job`]. Each of the job's recipes is a choice for the
//! client, who brings the input. `GET /openapi.json` describes the routes, and `GET /` is a page.
//!
//! ```
//! # use anywhen::{job::Job, serve::Server};
//! # use {axum::{Router, body::Body, http::Request}, tower::ServiceExt};
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let job: Job = r#"
//!     [command]
//!     argv = ["sh", "-c", "wc -c < $0", "{input}", "{secs}"]
//!     done_if = '\d'
//! "#.parse()?;
//! let server = Server::builder(job).workers(2).start().await?;
//! let app = Router::new().nest("/solver", server.router());
//!
//! let response = app.oneshot(Request::post("/solver/solve").body(Body::from("abc"))?).await?;
//! assert_eq!(response.headers()["anywhen-stop-reason"], "done");
//! server.shutdown().await;
//! # Ok(()) }
//! ```

mod access;
mod answer;
mod builder;
mod connections;
mod documents;
mod events;
mod jobs;
mod menu;
mod metrics;
mod order;
mod problem;
mod routes;
mod running;
mod screening;
mod store;
mod upload;

use std::fmt;
use std::sync::Arc;

use axum::Router;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::task::TaskTracker;

use self::access::Access;
pub use self::builder::ServerBuilder;
use self::jobs::Jobs;
use self::menu::Menu;
use self::metrics::Metrics;
use self::store::Store;
use crate::error::refusing::ensure;
use crate::job::Job;
use crate::{CancellationToken, Error, Pool};

/// A menu of solvers, the pool that they share, and the clients' jobs. Clones are the same server.
#[derive(Clone)]
pub struct Server(Arc<Shared>);

struct Shared {
    menu: Menu,
    pool: Pool,
    store: Store,
    jobs: Jobs,
    access: Access,
    metrics: Metrics,
    max_input: u64,
    uploads: Semaphore,
    streams: Arc<Semaphore>,
    shutdown: CancellationToken,
    /// What a shutdown waits for: jobs to be saved, and programs to end.
    tasks: TaskTracker,
}

impl Server {
    /// Starts to describe a server for the recipes of `job`, or for its program.
    pub fn builder(job: Job) -> ServerBuilder {
        ServerBuilder::new(job)
    }

    /// The routes, to nest or merge in an axum application. They check `Host`, `Origin` and the
    /// token themselves. The address, and the limits on connections, are then the application's.
    pub fn router(&self) -> Router {
        routes::router(self.0.clone())
    }

    /// Answers on `listener` until `token` fires, and then does a [`shutdown`](Self::shutdown).
    ///
    /// # Errors
    /// At once, if the address is not a loopback one and the server has no
    /// [token](ServerBuilder::token_file).
    pub async fn serve(
        &self,
        listener: TcpListener,
        token: CancellationToken,
    ) -> Result<(), Error> {
        let address = listener.local_addr().map_err(Error::system)?;
        ensure!(
            address.ip().to_canonical().is_loopback() || self.0.access.has_token(),
            "other machines can reach {address}, so it needs a token"
        );
        let router = self.router().fallback(routes::no_route);
        let shutdown = async {
            self.0.shutdown.run_until_cancelled(token.cancelled()).await;
            self.shutdown().await;
        };
        tokio::join!(connections::accept(listener, router, &self.0.shutdown), shutdown);
        Ok(())
    }

    /// Answers each request in flight with its best result, and refuses new ones. It returns once
    /// the jobs are saved and every solver has ended.
    pub async fn shutdown(&self) {
        let Shared { shutdown, pool, tasks, store, .. } = &*self.0;
        shutdown.cancel();
        pool.shutdown();
        tasks.close();
        tasks.wait().await;
        store.close();
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("pool", &self.0.pool).finish_non_exhaustive()
    }
}

/// Runs `work` where it may block. It goes on to its end even if the caller is dropped.
async fn blocking<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> R {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(output) => output,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop the caller too.
        Err(Err(_)) => std::future::pending().await,
    }
}
