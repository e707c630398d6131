//! Accepts connections, and limits how many there are and how slow a client may be.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;

use crate::CancellationToken;

/// Further clients wait in the system's queue until one of these ends.
const MAX_CONNECTIONS: usize = 1024;
/// For a request's line and headers to arrive, whether it is a connection's first or a later one.
const HEADER_TIME: Duration = Duration::from_secs(10);
/// For a client to take any more of a response.
#[cfg(target_os = "linux")]
const STALLED_READER_MILLIS: u32 = 30_000;
/// Closing with input unread resets the connection, and a client that is still sending then never
/// sees why it was refused. So its input is discarded for up to this long.
const LINGER: Duration = Duration::from_secs(2);
/// For the last answers at a shutdown. It outlasts CBC's grace period, and is well within the 30 s
/// that Kubernetes allows.
const TIME_TO_FINISH: Duration = Duration::from_secs(15);
/// Accepting fails when we are out of descriptors, which trying again at once would not cure.
const REST_AFTER_ERROR: Duration = Duration::from_millis(100);

/// Returns after `shutdown`, once the requests in flight have been answered.
pub(super) async fn accept(listener: TcpListener, router: Router, shutdown: &CancellationToken) {
    let (places, connections) = (Arc::new(Semaphore::new(MAX_CONNECTIONS)), TaskTracker::new());
    let next = async || (places.clone().acquire_owned().await, listener.accept().await);
    while let Some((place, accepted)) = shutdown.run_until_cancelled(next()).await {
        match accepted {
            Ok((stream, _)) => {
                let (router, shutdown) = (router.clone(), shutdown.clone());
                connections.spawn(async move {
                    answer(stream, router, &shutdown).await;
                    drop(place);
                });
            }
            Err(error) => {
                tracing::warn!(target: "anywhen", "cannot accept a connection: {error}");
                sleep(REST_AFTER_ERROR).await;
            }
        }
    }
    drop(listener);
    connections.close();
    let _ = timeout(TIME_TO_FINISH, connections.wait()).await;
}

/// A connection's errors are the client's, and only end it.
async fn answer(mut stream: TcpStream, router: Router, shutdown: &CancellationToken) {
    let _ = stream.set_nodelay(true);
    #[cfg(target_os = "linux")]
    let _ = rustix::net::sockopt::set_tcp_user_timeout(&stream, STALLED_READER_MILLIS);
    {
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEADER_TIME)
                .serve_connection(TokioIo::new(&mut stream), TowerToHyperService::new(router))
        );
        if shutdown.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
    let _ = stream.shutdown().await;
    shutdown.run_until_cancelled(timeout(LINGER, copy(&mut stream, &mut sink()))).await;
}
