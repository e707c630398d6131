//! What a run tells `tracing` and, with the feature, `metrics`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::time::Instant;
use tracing::Span;

use super::{Contract, ContractStatus, Executor, Report};
use crate::Cost;

pub(super) struct Telemetry {
    span: Span,
    warned_of_overhead: Arc<AtomicBool>,
    #[cfg(feature = "metrics")]
    due: Arc<stop_clock::StopClock>,
}

impl Telemetry {
    pub(super) fn new(executor: &Executor) -> Self {
        let (schedule, robustness) = (executor.schedule.kind(), executor.schedule.robustness());
        Self {
            span: tracing::info_span!(target: "anywhen", "run", schedule, robustness),
            warned_of_overhead: executor.warned_of_overhead.clone(),
            #[cfg(feature = "metrics")]
            due: Arc::default(),
        }
    }

    pub(super) fn span(&self) -> &Span {
        &self.span
    }

    /// Emits events to the subscriber that saw the run start, which a solver's thread may not have.
    fn emit(&self, events: impl Fn()) {
        self.span
            .with_subscriber(|(_, dispatch)| tracing::dispatcher::with_default(dispatch, &events))
            .unwrap_or_else(&events);
    }

    pub(super) fn contract_ended(&self, contract: &Contract) {
        if tracing::Level::DEBUG <= tracing::level_filters::LevelFilter::current() {
            self.emit(|| {
                tracing::debug!(
                    target: "anywhen",
                    parent: &self.span,
                    index = contract.index,
                    lane = contract.lane,
                    budget_s = contract.budget.as_secs_f64(),
                    start_s = contract.start.as_secs_f64(),
                    end_s = contract.end.map(|end| end.as_secs_f64()),
                    status = contract.status.name(),
                    score = contract.score,
                    error = contract.error,
                    "contract ended"
                );
            });
        }
        #[cfg(feature = "metrics")]
        metrics::counter!("anywhen_contracts_total", "status" => contract.status.name())
            .increment(1);
    }

    pub(super) fn overhead_broke(&self, robustness: f64, cost: Cost) {
        if !self.warned_of_overhead.swap(true, Ordering::Relaxed) {
            let hint = if cost.startup().is_zero() { "" } else { "; a larger `first` helps" };
            self.emit(|| {
                tracing::warn!(
                    target: "anywhen",
                    parent: &self.span,
                    "the ratio may exceed the robustness of {robustness:.2}, as each contract takes \
                     {:.2} times its budget plus {:.0} ms{hint}",
                    1.0 + cost.overrun(),
                    1e3 * cost.startup().as_secs_f64(),
                );
            });
        }
    }

    pub(super) fn run_ended(&self, report: &Report) {
        let abandoned = |contract: &&Contract| contract.status == ContractStatus::Abandoned;
        report.contracts.iter().filter(abandoned).for_each(|each| self.contract_ended(each));
        tracing::info!(
            target: "anywhen",
            parent: &self.span,
            acceleration_ratio = report.acceleration_ratio,
            stop_reason = report.stop_reason.name(),
            elapsed_s = report.elapsed.as_secs_f64(),
            longest_budget_s = report.longest_budget.map(|budget| budget.as_secs_f64()),
            "run stopped"
        );
        #[cfg(feature = "metrics")]
        {
            let stop_reason = report.stop_reason.name();
            metrics::counter!("anywhen_runs_total", "stop_reason" => stop_reason).increment(1);
            metrics::counter!("anywhen_runs_without_result_total")
                .increment(report.best.is_none().into());
            if let Some(ratio) = report.acceleration_ratio {
                metrics::histogram!("anywhen_acceleration_ratio").record(ratio);
            }
            if let Some(due) = self.due.get() {
                metrics::histogram!("anywhen_return_latency_seconds").record(due.elapsed());
            }
        }
    }
}

#[cfg(feature = "metrics")]
impl Telemetry {
    pub(super) fn stop_was_due(&self, instant: Option<Instant>) {
        self.due.set(instant);
    }

    /// Awaits `stop`, noting when it was woken: a token does not say when it fired.
    pub(super) async fn time_wake(&self, stop: impl Future<Output = ()>) {
        self.due.watch(stop).await;
    }
}

#[cfg(not(feature = "metrics"))]
impl Telemetry {
    pub(super) fn stop_was_due(&self, _instant: Option<Instant>) {}

    pub(super) async fn time_wake(&self, stop: impl Future<Output = ()>) {
        stop.await;
    }
}

/// Takes (busy, waiting) before and after. Gauges move by differences so that pools add up.
#[cfg_attr(not(feature = "metrics"), expect(unused_variables))]
pub(super) fn thread_use_changed(before: (usize, usize), after: (usize, usize)) {
    #[cfg(feature = "metrics")]
    {
        if before.0 != after.0 {
            metrics::gauge!("anywhen_pool_busy_threads")
                .increment(after.0 as f64 - before.0 as f64);
        }
        if before.1 != after.1 {
            metrics::gauge!("anywhen_pool_waiting").increment(after.1 as f64 - before.1 as f64);
        }
    }
}

#[cfg_attr(not(feature = "metrics"), expect(unused_variables))]
pub(super) fn pool_runs_changed(change: f64) {
    #[cfg(feature = "metrics")]
    metrics::gauge!("anywhen_pool_runs").increment(change);
}

pub(super) fn run_refused() {
    #[cfg(feature = "metrics")]
    metrics::counter!("anywhen_pool_refusals_total").increment(1);
}

#[cfg(feature = "metrics")]
mod stop_clock {
    use std::sync::{Arc, OnceLock};
    use std::task::{Context, Wake, Waker};

    use tokio::time::Instant;

    /// The instant at which a run's stop fell due.
    #[derive(Default)]
    pub(super) struct StopClock(OnceLock<Instant>);

    struct Stamping(Arc<StopClock>, Waker);

    impl Wake for Stamping {
        fn wake(self: Arc<Self>) {
            self.0.set(Some(Instant::now()));
            self.1.wake_by_ref();
        }
    }

    impl StopClock {
        pub(super) fn get(&self) -> Option<Instant> {
            self.0.get().copied()
        }

        pub(super) fn set(&self, instant: Option<Instant>) {
            if let Some(instant) = instant {
                self.0.get_or_init(|| instant);
            }
        }

        pub(super) async fn watch(self: &Arc<Self>, stop: impl Future<Output = ()>) {
            let mut stop = std::pin::pin!(stop);
            std::future::poll_fn(|context| {
                let waker = Waker::from(Arc::new(Stamping(self.clone(), context.waker().clone())));
                stop.as_mut().poll(&mut Context::from_waker(&waker))
            })
            .await;
        }
    }
}
