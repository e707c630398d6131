//! What reaches a subscriber and a metrics recorder. One test, because both are process-wide.

mod common;

use anywhen::{CancellationToken, Executor, Pool, Solver};
use common::{assert_mentions, secs};
use serde_json::Value;

#[tokio::test(start_paused = true)]
async fn a_run_is_traced_and_counted() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let subscriber = tracing_subscriber::fmt().json().with_max_level(tracing::Level::DEBUG);
    subscriber.with_writer(log.reopen().unwrap()).init();
    let metrics = metrics_exporter_prometheus::PrometheusBuilder::new().install_recorder().unwrap();

    let slow = Solver::future(|contract| tokio::time::sleep(contract.budget() + secs(0.2)));
    let (pool, token) = (Pool::builder().max_runs(1).build().unwrap(), CancellationToken::new());
    let run = pool.spawn(&Executor::default(), slow.clone(), token.clone()).unwrap();
    assert!(pool.spawn(&Executor::default(), slow, token.clone()).is_err());
    tokio::time::sleep(secs(5.0)).await;
    assert_mentions(metrics.render(), &["anywhen_pool_runs 1"]);
    token.cancel();
    let (_, report) = run.await.into_parts();

    let text = std::fs::read_to_string(log.path()).unwrap();
    let events: Vec<Value> = text.lines().map(|line| line.parse().unwrap()).collect();
    let at = |level| events.iter().filter(|event| event["level"] == level).collect::<Vec<_>>();
    assert_eq!(at("DEBUG").len(), report.contracts.len());
    assert_eq!(at("WARN").len(), 1, "the overhead is warned of once");
    let [stop] = at("INFO")[..] else { panic!("not one INFO event: {text}") };
    assert_eq!(stop["span"]["schedule"], "doubling");
    assert_eq!(stop["fields"]["stop_reason"], "interrupted");
    assert_eq!(stop["fields"]["elapsed_s"], 5.0);
    assert_eq!(stop["fields"]["acceleration_ratio"], report.acceleration_ratio.unwrap());
    assert_eq!(stop["fields"]["longest_budget_s"], report.longest_budget.unwrap().as_secs_f64());

    assert_eq!(Executor::default().run(|_| (), token).await.best(), None);
    let completed =
        format!(r#"contracts_total{{status="completed"}} {}"#, report.contracts.len() - 1);
    assert_mentions(
        metrics.render(),
        &[
            &completed,
            r#"anywhen_contracts_total{status="abandoned"} 1"#,
            r#"anywhen_runs_total{stop_reason="interrupted"} 2"#,
            "anywhen_runs_without_result_total 1",
            "anywhen_acceleration_ratio_count 1",
            "anywhen_return_latency_seconds_count 1",
            "anywhen_pool_refusals_total 1",
            "anywhen_pool_runs 0",
        ],
    );
}
