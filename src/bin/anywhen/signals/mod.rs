//! The first request to stop interrupts, the second kills the solver, and the third ends us.
//!
//! A signal that was ignored when we started stays without effect, as `nohup` and a shell's `&`
//! rely on. One that was only blocked is unblocked, since a mask is usually a parent thread's own.

mod disposition;
mod pause;

use std::ffi::c_int;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use anyhow::Result;
use anywhen::CancellationToken;
use anywhen::Watcher;
use anywhen::command::{Command, Output};
use libc::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGVTALRM, SIGXCPU};
use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::exit::{Exit, Status};

const REQUESTS: &[c_int] = &[SIGINT, SIGTERM, SIGHUP];
/// What batch systems, resource limits and inherited timers send when time is nearly up. These
/// only ever interrupt, because they repeat by themselves: SIGXCPU comes every second.
const WARNINGS: &[c_int] = &[
    SIGUSR1,
    SIGUSR2,
    SIGXCPU,
    SIGALRM,
    SIGVTALRM,
    #[cfg(target_os = "linux")]
    libc::SIGPWR,
];
/// What ends a solver, and the default grace signal. A server has no commands to ask in advance.
const SENT: [c_int; 2] = [SIGTERM, SIGINT];
/// `timeout` signals both its child and its group, which is one request and not two.
const ECHO: Duration = Duration::from_millis(50);

pub struct Signals {
    /// On one thread, so that a single wake-up leads from a signal to the result.
    pub runtime: Arc<Runtime>,
    pub interrupted: CancellationToken,
    pub impatient: CancellationToken,
    clock: pause::Clock,
}

impl Signals {
    /// Call this on the main thread, before any contract starts.
    pub fn listen(commands: impl IntoIterator<Item = Command>) -> Result<Self> {
        let commands: Vec<_> = commands.into_iter().collect();
        let runtime = Builder::new_current_thread().enable_all().build().map_err(Exit::ours)?;
        let handle = |number| {
            let _inside = runtime.enter();
            signal(SignalKind::from_raw(number)).map_err(Exit::ours)
        };
        let listen = |numbers: &[c_int]| -> Result<Vec<Signal>> {
            let heeded = numbers.iter().filter(|&&number| !disposition::is_ignored(number));
            heeded.copied().map(handle).collect()
        };
        let (requests, warnings) = (listen(REQUESTS)?, listen(WARNINGS)?);
        // With a handler, a write past `ulimit -f` is an error to report and not a silent death.
        let _ = handle(libc::SIGXFSZ)?;

        // A program inherits an ignored signal but not a handler. So a handler that nobody
        // listens to keeps these without effect on us, and lets them reach the solver.
        let sent: Vec<_> = commands.iter().map(Command::grace_signal).chain(SENT).collect();
        for &number in sent.iter().filter(|&&number| disposition::is_ignored(number)) {
            let _ = handle(number)?;
        }
        // While this is ignored, the kernel throws away every child's exit status.
        if disposition::is_ignored(SIGCHLD) {
            disposition::restore_default(SIGCHLD);
        }
        disposition::unblock([REQUESTS, WARNINGS, &sent, &[SIGCHLD]].concat());
        let clock = pause::follow(commands.clone()).map_err(Exit::ours)?;

        let (interrupted, impatient) = (CancellationToken::new(), CancellationToken::new());
        let tokens = [interrupted.clone(), impatient.clone()];
        runtime.spawn(respond(requests, warnings, tokens, commands));
        Ok(Self { runtime: Arc::new(runtime), interrupted, impatient, clock })
    }

    /// Leaves the time for which we are stopped, as by Ctrl-Z, out of this run's clock.
    pub fn pause_with_us(&self, run: Watcher<Output>) {
        let _ = self.clock.set(run);
    }

    /// Gives the solvers no time to clean up after `due`, since a caller may be waiting for our exit.
    pub fn kill_at(&self, due: Instant, commands: Vec<Command>) {
        let impatient = self.impatient.clone();
        self.runtime.spawn(async move {
            tokio::time::sleep_until(due.into()).await;
            impatient.cancel();
            commands.iter().for_each(Command::kill);
        });
    }

    /// Listens on another thread while `work` blocks this one.
    pub fn listening_during<R>(&self, work: impl FnOnce() -> R) -> R {
        let is_over = CancellationToken::new();
        std::thread::scope(|scope| {
            let listen = || self.runtime.block_on(is_over.cancelled());
            let _ = std::thread::Builder::new().spawn_scoped(scope, listen);
            let _ends_listening = is_over.drop_guard_ref();
            work()
        })
    }

    /// Goes on listening while the main thread writes results and cleans up.
    pub fn keep_listening(&self) {
        let runtime = self.runtime.clone();
        let _ = std::thread::Builder::new()
            .spawn(move || runtime.block_on(std::future::pending::<()>()));
    }
}

async fn respond(
    mut requests: Vec<Signal>,
    mut warnings: Vec<Signal>,
    [interrupted, impatient]: [CancellationToken; 2],
    commands: Vec<Command>,
) {
    let mut previous: Option<Instant> = None;
    loop {
        tokio::select! {
            () = any(&mut requests) => {}
            () = any(&mut warnings), if !interrupted.is_cancelled() => {}
        }
        if previous.is_some_and(|previous| previous.elapsed() < ECHO) {
            continue;
        }
        previous = Some(Instant::now());
        anywhen::config::output::Destination::stop_waiting();
        if !interrupted.is_cancelled() {
            interrupted.cancel();
        } else if !impatient.is_cancelled() {
            impatient.cancel();
            commands.iter().for_each(Command::kill);
        } else {
            // Only an output that nobody reads can have held us this long.
            std::process::exit(Status::OurFailure as i32);
        }
    }
}

async fn any(signals: &mut [Signal]) {
    poll_fn(|task| {
        let has_come = signals.iter_mut().any(|signal| signal.poll_recv(task).is_ready());
        if has_come { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}
