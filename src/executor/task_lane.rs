//! A lane as a tokio task, for async solvers.

use std::future::poll_fn;
use std::task::Poll;

use super::lane::{Begun, Lane};
use crate::run::Thread;

pub(super) async fn serve<T: Send + 'static>(lane: Lane<T>) {
    loop {
        match lane.begin(Thread::default(), None) {
            Begun::Contract(contract) => {
                let result = lane.solve_async(&contract).await;
                lane.finish(&contract, result);
                tokio::task::coop::consume_budget().await;
            }
            Begun::Idle { delay, wakes } => {
                let mut has_waited = false;
                let woken = poll_fn(|context| {
                    if std::mem::replace(&mut has_waited, true) {
                        return Poll::Ready(());
                    }
                    lane.run().wake_later(lane.number, wakes, context.waker().clone());
                    Poll::Pending
                });
                tokio::select! {
                    biased;
                    () = lane.run().signal.flag.raised() => {}
                    () = woken => {}
                    () = async { tokio::time::sleep(delay.unwrap_or_default()).await }, if delay.is_some() => {}
                }
            }
            Begun::Stopped => return,
        }
    }
}
