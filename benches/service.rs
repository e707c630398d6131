//! The service example under load on loopback, beside careful handlers written by hand.
//! The load generator is `hey`, which must be on the `PATH`.
#![allow(dead_code, unused_imports, reason = "this borrows the examples' modules whole")]

mod common;
#[path = "common/handlers.rs"]
mod handlers;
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
use common::{cores, cpu_time, is_wanted, mean, megabytes, ms, percentile, spin, status, table};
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
        if is_wanted("load") {
            let columns = "Requests a core | Handler | Valid and in time | Latency, p50 | p99 | \
                           Mean tour | `/health`, p99 | CPU burnt";
            table("The service under load", columns);
            for per_core in [1, 4, 16] {
                load("anywhen, doubling", ours(Pool::builder()), per_core, &body).await;
                load("by hand, a thread each", handlers::thread_each(), per_core, &body).await;
                load("by hand, in turn", handlers::in_turn(), per_core, &body).await;
            }
        }
        println!();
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
    let flags = format!("-z 6s -c {}", per_core * cores());
    let (solved, health) = tokio::join!(
        hey(address, "/solve", &flags, Some(body)),
        hey(address, "/health", "-z 6s -c 1 -q 70", None)
    );
    sleep(ms(100)).await;

    // One more wave, to see what is still computing once it has been answered.
    let kept = std::mem::take(&mut *answers.lock().unwrap());
    hey(address, "/solve", &format!("-n {0} -c {0}", per_core * cores()), Some(body)).await;
    let answered = cpu_time();
    sleep(ms(500)).await;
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
        "| {per_core} | {name} | {good:.1}% of {} | {:.0?} | {:.0?} | {:.0} | {:.1?} | {burnt:?} |",
        solved.len(),
        percentile(latencies(&solved), 0.5),
        percentile(latencies(&solved), 0.99),
        mean(&lengths),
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
        "- Past the limit: {} of 1000 refused, p99 {:.1?}; straight after: {} of 8 answered",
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
        println!("- {solving} clients hung up mid-solve: pool idle after {:.1?}", gone.elapsed());
    }
    let before = cpu_time();
    sleep(ms(1000)).await;
    println!("- CPU in the next second: {:?}", cpu_time() - before);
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
        let (memory, threads) = (megabytes("VmRSS"), status("self", "Threads"));
        println!("- After {} runs: {memory:.1} MB, {threads} threads", 2000 * fifth);
    }
}
