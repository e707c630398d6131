//! A blocking solver whose every contract ends exactly when the test says.

use std::sync::mpsc::{Sender, channel};

use anywhen::{Context, Solver};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

/// A contract that is running. It goes on for as long as this exists.
pub struct Call<T: Send + 'static> {
    pub contract: Context<T>,
    reply: Sender<T>,
}

impl<T: Send + 'static> Call<T> {
    pub fn finish(self, result: T) {
        assert!(self.reply.send(result).is_ok());
    }
}

pub struct Calls<T: Send + 'static>(pub UnboundedReceiver<Call<T>>);

impl<T: Send + 'static> Calls<T> {
    /// Waits for the next contract to start, by which time its lane's last one is recorded.
    pub async fn next(&mut self) -> Call<T> {
        self.0.recv().await.expect("no further contract started")
    }
}

pub fn puppet<T: Send + 'static>() -> (Solver<T>, Calls<T>) {
    let (calls, received) = unbounded_channel();
    let solver = Solver::try_blocking(move |contract| {
        let (reply, result) = channel();
        drop(calls.send(Call { contract, reply }));
        result.recv()
    });
    (solver, Calls(received))
}
