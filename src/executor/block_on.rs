//! Waits for one of the crate's futures with no runtime.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Polls `future` on this thread until it is ready; `None` if `timeout` passes first.
pub fn block_on<F: Future>(future: F, timeout: Option<Duration>) -> Option<F::Output> {
    let limit = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    // Within a task, tokio would otherwise ask the future to yield to a worker that this blocks.
    let mut future = pin!(tokio::task::coop::unconstrained(future));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return Some(output);
        }
        match limit {
            Some(limit) => thread::park_timeout(limit.checked_duration_since(Instant::now())?),
            None => thread::park(),
        }
    }
}

/// Like [`block_on`], for as long as it takes.
pub(crate) fn wait<F: Future>(future: F) -> F::Output {
    block_on(future, None).expect("there is no timeout")
}
