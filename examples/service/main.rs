//! A travelling-salesman service that always answers by the deadline, with a live page at `/`.

#[path = "../tsp/anneal.rs"]
mod anneal;
mod api;
mod app;
mod jobs;
#[path = "../tsp/problem.rs"]
#[expect(dead_code, reason = "this service takes points, never a matrix")]
mod problem;
#[cfg(test)]
mod tests;
#[path = "../tsp/trunk.rs"]
mod trunk;

use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::{Context, Result};
use anywhen::Pool;
use axum::routing::get;
use clap::Parser;
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};
use tokio::net::TcpListener;

use self::app::App;

/// How long a client that has stalled mid-request may hold up the shutdown.
const DRAIN: Duration = Duration::from_secs(5);

/// Serves tours on 127.0.0.1. SIGTERM or Ctrl-C answers every request in flight, then exits.
#[derive(Parser)]
struct Arguments {
    /// 0 picks a free one
    #[arg(long, default_value_t = 3000)]
    port: u16,
    /// The most requests and jobs at once [default: 16 for each solver thread]
    #[arg(long, value_name = "N")]
    max_runs: Option<usize>,
}

#[tokio::main]
async fn main() -> Result<()> {
    let arguments = Arguments::parse();
    tracing_subscriber::fmt::init();
    let pool = arguments.max_runs.map_or(Pool::builder(), |most| Pool::builder().max_runs(most));
    let app = App::new(pool.build()?)?;
    let metrics = install_metrics()?;
    let router = app.router()?.route("/metrics", get(async move || metrics.render()));

    let terminated = termination()?;
    let listener = (TcpListener::bind((Ipv4Addr::LOCALHOST, arguments.port)).await)
        .with_context(|| format!("cannot listen on port {}; try another --port", arguments.port))?;
    println!("listening on http://{}", listener.local_addr()?);
    let server = axum::serve(listener, router)
        .with_graceful_shutdown(app.shutdown.clone().cancelled_owned());
    let shut_down = async {
        terminated.await;
        app.shut_down();
        tokio::time::sleep(DRAIN).await;
    };
    tokio::select! {
        served = server => Ok(served?),
        () = shut_down => Ok(()),
    }
}

fn install_metrics() -> Result<PrometheusHandle> {
    let handle = PrometheusBuilder::new()
        .set_buckets_for_metric(Matcher::Suffix("ratio".into()), &[1.5, 2.0, 2.5, 3.0, 4.0, 8.0])?
        .set_buckets_for_metric(Matcher::Suffix("seconds".into()), &[1e-4, 1e-3, 1e-2, 1e-1])?
        .install_recorder()?;
    // Samples pile up until this folds them in, whether or not anybody scrapes.
    let upkeep = handle.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            upkeep.run_upkeep();
        }
    });
    Ok(handle)
}

#[cfg(unix)]
fn termination() -> Result<impl Future<Output = ()>> {
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = tokio::signal::ctrl_c() => {}
        }
    })
}

#[cfg(not(unix))]
fn termination() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
