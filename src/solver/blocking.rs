//! Contracts on the pool's threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tokio::runtime::Handle;

use crate::executor::{Context, Failure, Lane, Launch, Work};

pub(super) fn launch<T: Send + 'static>(
    solve: impl Fn(Context<T>) -> Result<T, Failure> + Send + Sync + 'static,
) -> Launch<T> {
    let solve = Arc::new(solve);
    Arc::new(move |lane, pool| {
        pool.submit(BlockingLane {
            lane,
            solve: solve.clone(),
            runtime: Handle::try_current().ok(),
        });
        None
    })
}

struct BlockingLane<T: Send + 'static, F> {
    lane: Lane<T>,
    solve: Arc<F>,
    runtime: Option<Handle>,
}

impl<T, F> Work for BlockingLane<T, F>
where
    T: Send + 'static,
    F: Fn(Context<T>) -> Result<T, Failure> + Send + Sync,
{
    fn turn(&mut self) -> bool {
        // As under `spawn_blocking`, the solver can reach the runtime, and shares its clock.
        let _runtime = self.runtime.as_ref().map(Handle::enter);
        let Some((ticket, contract)) = self.lane.begin() else { return false };
        let solve = || self.lane.span().in_scope(|| (self.solve)(contract));
        let result = catch_unwind(AssertUnwindSafe(solve)).map_err(Failure::panic).flatten();
        self.lane.finish(ticket, result);
        !self.lane.is_stopped()
    }

    fn is_urgent(&self) -> bool {
        !self.lane.has_result()
    }

    fn is_stale(&self) -> bool {
        self.lane.is_stopped()
    }
}
