use std::time::Duration;

use anywhen::Pool;
use axum::body::{Body, to_bytes};
use axum::http::{Request, StatusCode};
use axum::response::Response;
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tower::ServiceExt;

use super::app::App;

const SQUARE: &str = r#"{"cities": [[0, 0], [1, 1], [0, 1], [1, 0]]}"#;

fn app(max_runs: usize) -> App {
    App::new(Pool::builder().max_runs(max_runs).build().unwrap()).unwrap()
}

async fn send(app: App, method: &str, path: &str, body: &str) -> Response {
    let request = Request::builder().method(method).uri(path).header("grpc-timeout", "30S");
    app.router().unwrap().oneshot(request.body(Body::from(body.to_owned())).unwrap()).await.unwrap()
}

async fn text(response: Response) -> String {
    String::from_utf8(to_bytes(response.into_body(), usize::MAX).await.unwrap().into()).unwrap()
}

async fn call(app: &App, method: &str, path: &str, body: &str) -> Value {
    text(send(app.clone(), method, path, body).await).await.parse().unwrap()
}

async fn start_job(app: &App) -> String {
    format!("/jobs/{}", call(app, "POST", "/jobs", SQUARE).await["id"].as_str().unwrap())
}

async fn eventually(mut has_happened: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !has_happened().await {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), wait).await.expect("it never happened");
}

#[tokio::test]
async fn any_number_of_cities_gets_a_tour() {
    for (cities, length) in [(json!([[5, 5]]), 0.0), (json!([[0, 0], [3, 0], [3, 4]]), 12.0)] {
        let answer = call(&app(1), "POST", "/solve", &json!({"cities": cities}).to_string()).await;
        assert_eq!(answer["tour"].as_array().unwrap().len(), cities.as_array().unwrap().len());
        assert_eq!((&answer["length"], &answer["report"]["format"]), (&json!(length), &json!(1)));
    }
}

#[tokio::test]
async fn bad_input_gets_a_4xx_that_names_the_cause() {
    let too_many = json!({"cities": vec![[0, 0]; 10_001]}).to_string();
    for (path, body, status, cause) in [
        ("/solve", "{", 400, "bad JSON"),
        ("/solve", "{}", 400, "missing field `cities`"),
        ("/solve", r#"{"cities": []}"#, 400, "0 cities"),
        ("/solve", r#"{"cities": [[0, NaN]]}"#, 400, "finite"),
        ("/solve", r#"{"cities": [[0, 1e999]]}"#, 400, "out of range"),
        ("/solve", r#"{"cities": [[0, 0], [1e300, 0]]}"#, 400, "city 1"),
        ("/solve", &too_many, 400, "1 to 10000"),
        ("/solve", &" ".repeat(2 << 20), 413, "limit"),
        ("/jobs?predict=soon", SQUARE, 400, "`soon` is not a duration"),
        ("/jobs?schedule=best", SQUARE, 400, "`schedule` must be"),
        ("/jobs?resumable=maybe", SQUARE, 400, "`true` or `false`"),
        ("/jobs/none/stop", "", 404, "no such job"),
    ] {
        let response = send(app(1), "POST", path, body).await;
        assert_eq!(response.status(), status, "{cause}");
        assert!(text(response).await.contains(cause), "{cause}");
    }
}

#[tokio::test]
async fn a_client_that_hangs_up_frees_its_place_and_its_thread() {
    let app = app(1);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    tokio::spawn(axum::serve(listener, app.router().unwrap()).into_future());
    let head = "POST /solve HTTP/1.1\r\nhost: test\r\ngrpc-timeout: 30S\r\ncontent-length";
    client.write_all(format!("{head}: {}\r\n\r\n{SQUARE}", SQUARE.len()).as_bytes()).await.unwrap();
    eventually(async || app.pool.usage().busy_threads == 1).await;

    let refused = send(app.clone(), "POST", "/solve", SQUARE).await;
    assert_eq!(refused.status(), StatusCode::SERVICE_UNAVAILABLE);
    assert_eq!(refused.headers()["retry-after"], "1");
    drop(client);
    eventually(async || (app.pool.usage().runs, app.pool.usage().busy_threads) == (0, 0)).await;
    start_job(&app).await;
}

#[tokio::test]
async fn a_job_is_watched_and_stopped_and_teaches_the_learner() {
    let app = app(1);
    let job = start_job(&app).await;
    let events = send(app.clone(), "GET", &format!("{job}/events"), "").await;
    eventually(async || call(&app, "GET", &job, "").await["tour"].is_array()).await;
    let answer = call(&app, "POST", &format!("{job}/stop"), "").await;
    assert_eq!(
        (&answer["length"], &answer["report"]["stop_reason"]),
        (&json!(4.0), &json!("interrupted"))
    );
    assert!(text(events).await.contains(r#""state":"finished""#));
    assert_eq!(app.learner.history().len(), 1);
}

#[tokio::test]
async fn a_resumable_job_adds_up_its_work() {
    let app = app(1);
    let started = call(&app, "POST", "/jobs?resumable=true", SQUARE).await;
    let job = format!("/jobs/{}", started["id"].as_str().unwrap());
    let has_third = |status: Value| status["progress"]["contracts"][2]["status"] == "completed";
    eventually(async || has_third(call(&app, "GET", &job, "").await)).await;
    let answer = call(&app, "POST", &format!("{job}/stop"), "").await;
    assert_eq!(answer["length"], 4.0);
    assert!(answer["report"]["work_s"].as_f64() > answer["report"]["longest_budget_s"].as_f64());
}

#[tokio::test]
async fn a_forgotten_job_stops_and_expires_without_teaching_anything() {
    let mut app = app(1);
    app.jobs.patience = Duration::from_millis(1);
    let job = start_job(&app).await;
    eventually(async || app.pool.usage().runs == 0).await;
    eventually(async || send(app.clone(), "GET", &job, "").await.status() == 404).await;
    assert!(app.learner.history().is_empty());
}
