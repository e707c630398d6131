//! The signals that a child of a test or a benchmark starts with.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};

use rustix::process::Signal;

/// A process that was started by `nohup` or `&` would pass ignored signals on to the binary, which
/// keeps to them. A handler is not passed on.
pub fn pass_on_default_signals() {
    static DONE: Once = Once::new();
    DONE.call_once(|| {
        for signal in [Signal::INT, Signal::HUP, Signal::TSTP] {
            let always = Arc::new(AtomicBool::new(true));
            signal_hook::flag::register_conditional_default(signal.as_raw(), always).unwrap();
        }
    });
}
