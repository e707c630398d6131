//! The tower layer, under axum and under tonic.

mod common;

use std::time::Duration;

use anywhen::service::{Deadline, DeadlineLayer};
use anywhen::{CancellationToken, Executor, Solver};
use axum::body::{Body, to_bytes};
use axum::http::Request;
use axum::routing::get;
use axum::{Extension, Router};
use common::{assert_mentions, ms, secs};
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::Instant;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;
use tower::ServiceExt;

const ENVOY: &str = "x-envoy-expected-rq-timeout-ms";

fn layer() -> DeadlineLayer {
    DeadlineLayer::new(secs(2.0)).unwrap().max(secs(30.0)).unwrap().margin(ms(20)).unwrap()
}

async fn call(router: Router, headers: &[(&str, &str)]) -> (u16, String) {
    let request = headers
        .iter()
        .fold(Request::get("/"), |request, (name, value)| request.header(*name, value.as_bytes()));
    let response = router.oneshot(request.body(Body::empty()).unwrap()).await.unwrap();
    let status = response.status().as_u16();
    (status, String::from_utf8(to_bytes(response.into_body(), 999).await.unwrap().into()).unwrap())
}

/// Answers with the time at which its token fired.
fn waiter(layer: DeadlineLayer) -> Router {
    let wait = async |Extension(deadline): Extension<Deadline>| {
        let start = Instant::now();
        deadline.token().cancelled().await;
        format!("{:?}", start.elapsed())
    };
    Router::new().route("/", get(wait)).layer(layer)
}

#[tokio::test(start_paused = true)]
async fn the_token_fires_at_the_shortest_timeout_less_the_margin() {
    for (headers, expected) in [
        (&[][..], "1.98s"),
        (&[("grpc-timeout", "500m")], "480ms"),
        (&[("x-request-timeout", "1.5s")], "1.48s"),
        (&[("grpc-timeout", "9S"), ("x-request-timeout", "5s"), ("grpc-timeout", "1S")], "980ms"),
        (&[("grpc-timeout", "99999999H")], "29.98s"),
        (&[("grpc-timeout", "10000u")], "5ms"),
        (&[("grpc-timeout", "0n")], "0ns"),
        (&[("x-request-timeout", "0.4999871253967285s")], "480ms"),
        (&[("x-request-timeout", "5e-1s")], "480ms"),
        (&[("x-request-timeout", "100ms, 1s")], "80ms"),
        (
            &[(
                "x-request-timeout",
                "9s,, 8s ,7s,6s,5s,4s,3s,2s,1s 500ms,9s,9s,9s,9s,9s,9s,9s,9s,9s,",
            )],
            "1.48s",
        ),
        (&[("grpc-timeout", "1S, 100m")], "80ms"),
        (&[(ENVOY, "500")], "480ms"),
        (&[(ENVOY, "0")], "1.98s"),
        (&[(ENVOY, "15000")], "1.98s"),
        (&[(ENVOY, "15000"), ("grpc-timeout", "20S")], "14.98s"),
    ] {
        assert_eq!(call(waiter(layer()), headers).await, (200, expected.to_owned()));
    }
}

#[tokio::test]
async fn a_malformed_timeout_is_refused_by_name() {
    let long = "9".repeat(5000);
    for value in ["", "5", "m", "-1S", "+1S", "1.5S", "123456789S", "5é", &long] {
        let (status, body) = call(waiter(layer()), &[("grpc-timeout", value)]).await;
        assert_eq!(status, 400, "{value}");
        assert_mentions(body, &["grpc-timeout", "500m"]);
    }
    let overflows = ["18446744073709551615s 1000ms", "307445734561825860m 15s 1000ms"];
    let plain = ["soon", "-1s", "1 5s", "0,5s", ",", overflows[0], overflows[1]];
    for (name, values) in [("x-request-timeout", &plain[..]), (ENVOY, &["1s", "-1", "+1", "1.5"])] {
        for value in values {
            let (status, body) = call(waiter(layer()), &[(name, value)]).await;
            assert_eq!(status, 400, "{value}");
            assert_mentions(body, &[name, value]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn shutdown_fires_the_token() {
    let shutdown = CancellationToken::new();
    let shut_down = async {
        tokio::time::sleep(ms(100)).await;
        shutdown.cancel();
    };
    let (answer, ()) =
        tokio::join!(call(waiter(layer().shutdown(shutdown.clone())), &[]), shut_down);
    assert_eq!(answer.1, "100ms");
}

#[tokio::test(start_paused = true)]
async fn a_disconnect_fires_the_token_before_or_during_the_body() {
    for answers in [false, true] {
        let (sender, mut tokens) = unbounded_channel();
        let handler = async move |Extension(deadline): Extension<Deadline>| {
            sender.send(deadline.token()).unwrap();
            tokio::time::sleep(if answers { Duration::ZERO } else { secs(99.0) }).await;
        };
        let router = Router::new().route("/", get(handler)).layer(layer());
        let mut request = Box::pin(router.oneshot(Request::new(Body::empty())));
        let response = tokio::time::timeout(ms(10), &mut request).await;
        let token = tokens.recv().await.unwrap();
        assert_eq!((response.is_ok(), token.is_cancelled()), (answers, false));
        drop((request, response));
        assert!(token.is_cancelled());
    }
}

/// As when HTTP/2 flow control has blocked the stream.
#[tokio::test(start_paused = true)]
async fn the_token_fires_on_time_while_nobody_polls_the_body() {
    let handler = async |deadline: Extension<Deadline>| (deadline, "a long answer");
    let router = Router::new().route("/", get(handler)).layer(layer());
    let (start, response) =
        (Instant::now(), router.oneshot(Request::new(Body::empty())).await.unwrap());
    let token = response.extensions().get::<Deadline>().unwrap().token();
    tokio::time::timeout(secs(9.0), token.cancelled()).await.unwrap();
    assert_eq!(start.elapsed(), ms(1980));
}

#[tokio::test(start_paused = true)]
async fn a_finished_request_leaves_no_task() {
    call(Router::new().route("/", get(async || "at once")).layer(layer()), &[]).await;
    tokio::time::sleep(ms(1)).await;
    assert_eq!(tokio::runtime::Handle::current().metrics().num_alive_tasks(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_stalled_solver_yields_its_best_at_the_deadline() {
    let handler = async |Extension(deadline): Extension<Deadline>| {
        let solver = Solver::future(|contract| {
            tokio::time::sleep(contract.budget() * if contract.budget() > ms(50) { 999 } else { 1 })
        });
        let executor = Executor::default().deadline_at(deadline.instant());
        let (best, report) = executor.run_solver(solver, deadline.token()).await.into_parts();
        format!("{best:?} {} {:?}", report.stop_reason, report.elapsed)
    };
    let router = Router::new().route("/", get(handler)).layer(layer());
    assert_eq!(call(router, &[("grpc-timeout", "500m")]).await.1, "Some(()) deadline 480ms");
}

#[tokio::test]
async fn a_tonic_server_gets_the_clients_timeout_and_refuses_a_bad_one() {
    let (sender, mut deadlines) = unbounded_channel();
    let note_deadline = move |request: tonic::Request<()>| {
        sender.send(request.extensions().get::<Deadline>().unwrap().clone()).unwrap();
        Ok(request)
    };
    let health = tonic_health::server::health_reporter().1;
    let incoming = tonic::transport::server::TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = format!("http://{}", incoming.local_addr().unwrap());
    let server = tonic::transport::Server::builder()
        .layer(layer())
        .add_service(tonic::service::interceptor::InterceptedService::new(health, note_deadline));
    tokio::spawn(server.serve_with_incoming(incoming));
    let channel = tonic::transport::Endpoint::new(address).unwrap().connect().await.unwrap();
    let mut client = HealthClient::new(channel);

    let mut request = tonic::Request::new(HealthCheckRequest::default());
    request.set_timeout(secs(25.0));
    let before = Instant::now();
    client.check(request).await.unwrap();
    let arrival = deadlines.recv().await.unwrap().instant() - ms(24_980);
    assert!((before..=Instant::now()).contains(&arrival));

    let mut request = tonic::Request::new(HealthCheckRequest::default());
    request.metadata_mut().insert("grpc-timeout", "50%".parse().unwrap());
    let status = client.check(request).await.unwrap_err();
    assert_eq!(status.code(), tonic::Code::InvalidArgument);
    assert_mentions(status.message(), &["grpc-timeout", "`50%`"]);
}
