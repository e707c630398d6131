//! Ctrl-Z and `fg`. Solvers run in process groups of their own, which the terminal does not reach.

use std::ffi::c_int;
use std::io;
use std::sync::{Arc, OnceLock};

use anywhen::Watcher;
use anywhen::command::{Command, Output};
use libc::{SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU};

use super::disposition;

const STOPS: [c_int; 3] = [SIGTSTP, SIGTTIN, SIGTTOU];

/// The run whose clock stands still while we are stopped, once there is one.
pub type Clock = Arc<OnceLock<Watcher<Output>>>;

/// Makes the solvers stop and continue with us. This has a thread of its own, because SIGTTOU
/// comes while the main thread is held in a write to the terminal.
pub fn follow(commands: Vec<Command>) -> io::Result<Clock> {
    let heeded = STOPS.into_iter().filter(|&signal| !disposition::is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(heeded)?;
    let clock = Clock::default();
    let shared = clock.clone();
    std::thread::Builder::new().spawn(move || {
        loop {
            let Some(signal) = signals.wait().last() else { continue };
            let mut pause = || {
                commands.iter().for_each(Command::pause);
                stop_until_continued(signal);
                // As in the kernel, continuing cancels the stop signals that were still waiting.
                signals.pending().for_each(drop);
            };
            match shared.get() {
                Some(run) => run.pause_clock_during(pause),
                None => pause(),
            }
            commands.iter().for_each(Command::resume);
        }
    })?;
    Ok(clock)
}

fn stop_until_continued(signal: c_int) {
    if signal == SIGTSTP {
        // Unlike SIGSTOP, this does nothing where no shell is left that could continue us.
        disposition::raise_unhandled(signal);
    } else {
        // The write that caused the signal is being retried. With the default action back in
        // place it would stop us once, and the raising a second time.
        let _ = signal_hook::low_level::raise(SIGSTOP);
    }
}
