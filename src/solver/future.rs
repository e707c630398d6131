//! Contracts as tokio tasks.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use tracing::Instrument;

use crate::executor::{Context, Failure, Launch};

pub(super) fn launch<T: Send + 'static, F: Future + Send + 'static>(
    solve: impl Fn(Context<T>) -> F + Send + Sync + 'static,
    into_result: fn(F::Output) -> Result<T, Failure>,
) -> Launch<T> {
    let solve = Arc::new(solve);
    Arc::new(move |mut lane, _pool| {
        let (solve, span) = (solve.clone(), lane.span().clone());
        let contracts = async move {
            while let Some((ticket, contract)) = lane.begin() {
                let result = catching_panics(async { into_result(solve(contract).await) }).await;
                lane.finish(ticket, result);
                tokio::task::coop::consume_budget().await;
            }
        };
        Some(tokio::spawn(contracts.instrument(span)).abort_handle())
    })
}

async fn catching_panics<T>(
    contract: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    let mut contract = pin!(contract);
    poll_fn(|context| {
        catch_unwind(AssertUnwindSafe(|| contract.as_mut().poll(context)))
            .unwrap_or_else(|panic| Poll::Ready(Err(Failure::panic(panic))))
    })
    .await
}
