//! The first signal interrupts, the second kills the solver, and the third ends us.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use anywhen::CancellationToken;
use anywhen::command::Command;
use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{SignalKind, signal};

use crate::exit::Exit;

/// `timeout` signals both its child and its group, which is one request and not two.
const ECHO: Duration = Duration::from_millis(50);

pub struct Signals {
    /// On one thread, so that a single wake-up leads from a signal to the result.
    pub runtime: Arc<Runtime>,
    pub interrupted: CancellationToken,
    pub impatient: CancellationToken,
}

impl Signals {
    pub fn listen(command: Option<Command>) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build().map_err(Exit::ours)?;
        let listen = |kind| runtime.block_on(async { signal(kind) }).map_err(Exit::ours);
        let mut interrupt = listen(SignalKind::interrupt())?;
        let mut terminate = listen(SignalKind::terminate())?;
        let mut hang_up = listen(SignalKind::hangup())?;
        // With a handler, a write past `ulimit -f` is an error to report and not a silent death.
        let _ = listen(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;

        let (interrupted, impatient) = (CancellationToken::new(), CancellationToken::new());
        let signals = Self { runtime: Arc::new(runtime), interrupted, impatient };
        let (interrupted, impatient) = (signals.interrupted.clone(), signals.impatient.clone());
        signals.runtime.spawn(async move {
            let mut previous: Option<Instant> = None;
            loop {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                    _ = hang_up.recv() => {}
                }
                if previous.is_some_and(|previous| previous.elapsed() < ECHO) {
                    continue;
                }
                previous = Some(Instant::now());
                if !interrupted.is_cancelled() {
                    interrupted.cancel();
                } else if !impatient.is_cancelled() {
                    impatient.cancel();
                    command.iter().for_each(Command::kill);
                } else {
                    // Only a stdout that nobody reads can have held us this long.
                    std::process::exit(125);
                }
            }
        });
        Ok(signals)
    }

    /// Goes on listening while the main thread writes results and cleans up.
    pub fn keep_listening(&self) {
        let runtime = self.runtime.clone();
        let _ = std::thread::Builder::new()
            .spawn(move || runtime.block_on(std::future::pending::<()>()));
    }
}
