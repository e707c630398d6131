//! The service example under load on loopback, beside the handler that people write by hand.
//! The load generator is `hey`, which must be on the `PATH`.
#![allow(dead_code, unused_imports, reason = "this borrows the examples' modules whole")]

mod common;
#[path = "../examples"]
mod example {
    #[path = "tsp/anneal.rs"]
    pub mod anneal;
    #[path = "service/api.rs"]
    pub mod api;
    #[path = "service/app.rs"]
    pub mod app;
    #[path = "service/jobs.rs"]
    pub mod jobs;
    #[path = "tsp/problem.rs"]
    pub mod problem;
    #[path = "tsp/trunk.rs"]
    pub mod trunk;
}

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anywhen::service::{Deadline, DeadlineLayer};
use anywhen::{Executor, Pool, Solver};
use axum::body::to_bytes;
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use common::{cores, cpu_time, hand_written, is_wanted, ms, percentile, spin, status};
use example::app::App;
use example::problem::{Distances, Point, Problem};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::sleep;

const CITIES: usize = 1000;
const DEADLINE: Duration = Duration::from_millis(500);

#[tokio::main]
async fn main() {
    let mut random = fastrand::Rng::with_seed(1);
    let cities: Vec<Point> =
        (0..CITIES).map(|_| [0, 1].map(|_| random.u32(..10_000).into())).collect();
    let body = json!({"cities": cities}).to_string();
    let ours =
        |pool: anywhen::PoolBuilder| App::new(pool.build().unwrap()).unwrap().router().unwrap();
    if std::process::Command::new("hey").output().is_err() {
        println!("load and refusal skipped: `hey` is not installed");
    } else {
        for per_core in [1, 4, 16].into_iter().filter(|_| is_wanted("load")) {
            load("anywhen", ours(Pool::builder()), per_core, &body).await;
            load("hand-written", by_hand(), per_core, &body).await;
        }
        if is_wanted("refusal") {
            refusal(serve(ours(Pool::builder().max_runs(8))).await, &body).await;
        }
    }
    if is_wanted("hang-ups") {
        hang_ups(&body).await;
    }
    if is_wanted("soak") {
        soak().await;
    }
}

/// The same solver, first budget and margin as the example's.
fn by_hand() -> Router {
    let solve = async |body: axum::body::Bytes| {
        let stop = sleep(DEADLINE - ms(20));
        let cities = serde_json::from_value(
            serde_json::from_slice::<Value>(&body).unwrap()["cities"].take(),
        )
        .unwrap();
        let problem =
            Arc::new(std::sync::LazyLock::new(|| Problem::new(Distances::Planar(cities, |d| d))));
        let solve = move |budget| example::anneal::anneal(&problem, budget, || false);
        Json(
            hand_written(ms(4), solve, stop)
                .await
                .map(|tour| json!({"tour": tour.order, "length": tour.length})),
        )
    };
    Router::new().route("/solve", post(solve)).route("/health", get("ok\n"))
}

async fn serve(router: Router) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, router).into_future());
    address
}

/// Each response's latency and status, as `hey` saw them.
async fn hey(
    address: SocketAddr,
    path: &str,
    flags: &str,
    body: Option<&str>,
) -> Vec<(Duration, u16)> {
    let mut hey = tokio::process::Command::new("hey");
    hey.args(["-o", "csv", "-H", "grpc-timeout: 500m"]).args(flags.split(' '));
    hey.args(body.into_iter().flat_map(|body| ["-m", "POST", "-d", body]));
    let csv = hey.arg(format!("http://{address}{path}")).output().await.unwrap().stdout;
    let row = |row: &str| {
        let cells: Vec<_> = row.split(',').collect();
        (Duration::from_secs_f64(cells[0].parse().unwrap()), cells[6].parse().unwrap())
    };
    String::from_utf8(csv).unwrap().lines().skip(1).map(row).collect()
}

fn latencies(responses: &[(Duration, u16)]) -> Vec<Duration> {
    responses.iter().map(|response| response.0).collect()
}

async fn load(name: &str, router: Router, per_core: usize, body: &str) {
    // `hey` throws bodies away, so they are kept on their way out and checked afterwards.
    let answers = Arc::new(Mutex::new(Vec::new()));
    let keep = {
        let answers = answers.clone();
        move |response: Response| {
            let answers = answers.clone();
            async move {
                let (head, body) = response.into_parts();
                let body = to_bytes(body, usize::MAX).await.unwrap();
                answers.lock().unwrap().push(body.clone());
                Response::from_parts(head, axum::body::Body::from(body))
            }
        }
    };
    let address = serve(router.layer(axum::middleware::map_response(keep))).await;
    let flags = format!("-z 15s -c {}", per_core * cores());
    let (solved, health) = tokio::join!(
        hey(address, "/solve", &flags, Some(body)),
        hey(address, "/health", "-z 14s -c 1 -q 70", None)
    );
    sleep(ms(1500)).await;

    // One more wave, to see what is still computing once it has been answered.
    let kept = std::mem::take(&mut *answers.lock().unwrap());
    hey(address, "/solve", &format!("-n {0} -c {0}", per_core * cores()), Some(body)).await;
    let answered = cpu_time();
    sleep(ms(1500)).await;
    let burnt = cpu_time() - answered;

    let length_if_valid = |body: &axum::body::Bytes| {
        let mut answer: Value = serde_json::from_slice(body).ok()?;
        let mut tour: Vec<usize> = serde_json::from_value(answer.get_mut("tour")?.take()).ok()?;
        tour.sort_unstable();
        tour.into_iter().eq(0..CITIES).then(|| answer["length"].as_f64())?
    };
    let lengths: Vec<f64> = kept.iter().filter_map(length_if_valid).collect();
    let late = solved.iter().filter(|response| response.0 > DEADLINE).count();
    let good = 100.0 * lengths.len().saturating_sub(late) as f64 / solved.len() as f64;
    println!(
        "{per_core} a core, {name}: {good:.1}% of {} valid and in time; latency p50 {:.0?}, p99 {:.0?}, \
         worst {:.0?}; mean tour {:.0}; /health p99 {:.1?}; CPU after a wave's answers {burnt:?}",
        solved.len(),
        percentile(latencies(&solved), 0.5),
        percentile(latencies(&solved), 0.99),
        percentile(latencies(&solved), 1.0),
        lengths.iter().sum::<f64>() / lengths.len() as f64,
        percentile(latencies(&health), 0.99),
    );
}

async fn refusal(address: SocketAddr, body: &str) {
    let mut fillers = Vec::new();
    for _ in 0..8 {
        fillers.push(request(address, "/solve", "30S", body).await);
    }
    sleep(ms(100)).await;
    let refused = hey(address, "/solve", "-n 1000 -c 4 -q 50", Some(body)).await;
    drop(fillers);
    sleep(ms(20)).await;
    let after = hey(address, "/solve", "-n 8 -c 8", Some(body)).await;
    let count =
        |responses: &[(_, u16)], status| responses.iter().filter(|each| each.1 == status).count();
    println!(
        "past the limit: {} of 1000 refused, p99 {:.1?}; straight after: {} of 8 answered",
        count(&refused, 503),
        percentile(latencies(&refused), 0.99),
        count(&after, 200),
    );
}

async fn request(address: SocketAddr, path: &str, timeout: &str, body: &str) -> TcpStream {
    let mut client = TcpStream::connect(address).await.unwrap();
    let head = format!(
        "POST {path} HTTP/1.1\r\nhost: bench\r\nconnection: close\r\ngrpc-timeout: {timeout}"
    );
    let request = format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    client.write_all(request.as_bytes()).await.unwrap();
    client
}

async fn hang_ups(body: &str) {
    let pool = Pool::builder().max_runs(250).build().unwrap();
    let address = serve(App::new(pool.clone()).unwrap().router().unwrap()).await;
    // In waves, to stay within the usual limit of 1,024 open files.
    for _ in 0..4 {
        let mut clients = Vec::new();
        for _ in 0..250 {
            clients.push(request(address, "/solve", "30S", body).await);
        }
        sleep(ms(1000)).await;
        let solving = pool.usage().runs;
        drop(clients);
        let gone = Instant::now();
        while pool.usage().runs + pool.usage().busy_threads > 0 && gone.elapsed() < ms(30_000) {
            sleep(ms(1)).await;
        }
        println!("{solving} clients hung up mid-solve: pool idle after {:.1?}", gone.elapsed());
    }
    let before = cpu_time();
    sleep(ms(1000)).await;
    println!("CPU in the next second: {:?}", cpu_time() - before);
}

/// Every fifth contract panics, and every third client hangs up.
async fn soak() {
    std::panic::set_hook(Box::new(|_| {}));
    let pool = Pool::builder().build().unwrap();
    let solve = async move |Extension(deadline): Extension<Deadline>| {
        let solver = Solver::blocking(|contract| {
            assert!(fastrand::u8(..5) > 0);
            spin(contract.budget(), || contract.is_stopped());
            vec![1_u8; 100_000]
        });
        let executor = Executor::default().deadline_at(deadline.instant());
        drop(pool.spawn(&executor, solver, deadline.token()).unwrap().await);
    };
    let address =
        serve(Router::new().route("/", post(solve)).layer(DeadlineLayer::new(ms(30)).unwrap()))
            .await;
    for fifth in 1..=5 {
        let client = |_| {
            tokio::spawn(async move {
                for run in 0..100 {
                    let mut client = request(address, "/", "40m", "").await;
                    if run % 3 == 0 {
                        sleep(ms(5)).await;
                    } else {
                        assert!(client.read_to_end(&mut Vec::new()).await.unwrap() > 0);
                    }
                }
            })
        };
        futures_util::future::try_join_all((0..20).map(client)).await.unwrap();
        let (memory, threads) =
            (status("self", "VmRSS") as f64 / 1024.0, status("self", "Threads"));
        println!("after {} runs: {memory:.1} MB, {threads} threads", 2000 * fifth);
    }
}
