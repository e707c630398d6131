//! One server's figures, in Prometheus's text format. They do not go through the `metrics` facade,
//! because its recorder belongs to the application that the server may be part of.

use std::collections::BTreeMap;
use std::sync::Mutex;

use axum::http::StatusCode;

use super::Shared;
use crate::Report;
use crate::executor::lock;

#[derive(Default)]
pub(super) struct Metrics(Mutex<Counts>);

#[derive(Clone, Default)]
struct Counts {
    responses: BTreeMap<u16, usize>,
    runs: BTreeMap<&'static str, usize>,
    ratios: usize,
    sum_of_ratios: f64,
}

impl Metrics {
    pub(super) fn count_response(&self, status: StatusCode) {
        *lock(&self.0).responses.entry(status.as_u16()).or_default() += 1;
    }

    pub(super) fn count_run(&self, report: &Report) {
        let mut counts = lock(&self.0);
        *counts.runs.entry(report.stop_reason.name()).or_default() += 1;
        counts.ratios += usize::from(report.acceleration_ratio.is_some());
        counts.sum_of_ratios += report.acceleration_ratio.unwrap_or(0.0);
    }
}

impl Shared {
    pub(super) fn metrics_text(&self) -> String {
        let Counts { responses, runs, ratios, sum_of_ratios } = lock(&self.metrics.0).clone();
        let mut jobs =
            BTreeMap::from(["queued", "running", "finished", "failed"].map(|it| (it, 0)));
        self.jobs.all().iter().for_each(|job| *jobs.entry(job.state_name()).or_default() += 1);
        let (pool, one) = (self.pool.usage(), |count: usize| vec![format!(" {count}")]);
        let families = [
            ("pool_runs", "gauge", one(pool.runs)),
            ("pool_busy_threads", "gauge", one(pool.busy_threads)),
            ("pool_waiting", "gauge", one(pool.waiting)),
            ("jobs", "gauge", by("state", jobs)),
            ("responses_total", "counter", by("status", responses)),
            ("runs_total", "counter", by("stop_reason", runs)),
            (
                "acceleration_ratio",
                "summary",
                vec![format!("_sum {sum_of_ratios}"), format!("_count {ratios}")],
            ),
        ];
        let mut text = String::new();
        for (name, kind, samples) in families {
            text += &format!("# TYPE anywhen_{name} {kind}\n");
            text.extend(samples.iter().map(|sample| format!("anywhen_{name}{sample}\n")));
        }
        text
    }
}

/// The values are words and numbers of ours, so none needs escaping.
fn by(label: &str, counts: BTreeMap<impl std::fmt::Display, usize>) -> Vec<String> {
    counts.iter().map(|(value, count)| format!("{{{label}=\"{value}\"}} {count}")).collect()
}
