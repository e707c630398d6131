//! The service example's `/solve`, without this crate. Both handlers have its solver, its margin,
//! its limit on requests, a stop flag and a low priority, and make one run sized to the deadline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anywhen::CancellationToken;
use axum::body::Bytes;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::Semaphore;

use crate::DEADLINE;
use crate::common::by_hand::at_low_priority;
use crate::common::cores;
use crate::example::anneal::cool;
use crate::example::problem::{Distances, Point, Problem};

const MARGIN: Duration = Duration::from_millis(20);
/// What the end of a run may take: a turn on a core, and preparing a tour.
const TURN: Duration = Duration::from_millis(4);

#[derive(Deserialize)]
struct Order {
    cities: Vec<Point>,
}

/// Every request anneals at once, and the system shares out the cores. Each ends early enough for
/// the others on its core to have a turn first.
pub fn thread_each() -> Router {
    router(Semaphore::MAX_PERMITS, |per_core| (DEADLINE - MARGIN) - TURN.mul_f64(per_core - 1.0))
}

/// One request a core anneals at a time, for its share of the deadline.
pub fn in_turn() -> Router {
    router(cores(), |per_core| (DEADLINE - MARGIN - TURN).div_f64(per_core.ceil()))
}

/// `budget` is given the number of requests a core, which may change during a run.
fn router(at_once: usize, budget: fn(f64) -> Duration) -> Router {
    let most = 16 * (cores() + 1);
    let (places, turns) = (Arc::new(Semaphore::new(most)), Arc::new(Semaphore::new(at_once)));
    let solve = async move |body: Bytes| {
        let (arrival, stop) = (Instant::now(), CancellationToken::new());
        let _on_disconnect = stop.clone().drop_guard();
        let Order { cities } =
            serde_json::from_slice(&body).map_err(|_| StatusCode::BAD_REQUEST)?;
        let place =
            places.clone().try_acquire_owned().map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?;
        let turn = turns.acquire_owned().await;
        let start = if at_once > most { arrival } else { Instant::now() };
        let tour = at_low_priority(move || {
            let _held = (place, turn);
            let problem = Problem::new(Distances::Planar(cities, |distance| distance));
            let prepared = Instant::now();
            cool(&problem, fastrand::u64(..), || {
                let per_core = (most - places.available_permits()) as f64 / cores() as f64;
                let end = (start + budget(per_core.max(1.0))).min(arrival + DEADLINE - MARGIN);
                let is_over = stop.is_cancelled() || end <= prepared;
                if is_over { 1.0 } else { prepared.elapsed().div_duration_f64(end - prepared) }
            })
        });
        let tour = tour.await.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
        Ok::<_, StatusCode>(Json(json!({"tour": tour.order, "length": tour.length})))
    };
    Router::new().route("/solve", post(solve)).route("/health", get("ok\n"))
}
