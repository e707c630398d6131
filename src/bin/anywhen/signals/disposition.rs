//! The calls that read and change how signals are treated, which no safe crate offers.
#![allow(unsafe_code, reason = "sigaction and pthread_sigmask have no safe wrapper")]

use std::ffi::c_int;
use std::{mem, ptr};

pub fn is_ignored(signal: c_int) -> bool {
    exchange(signal, None).sa_sigaction == libc::SIG_IGN
}

pub fn restore_default(signal: c_int) {
    exchange(signal, Some(&default_action()));
}

/// Takes the signal's default action although it has a handler, and then puts the handler back.
pub fn raise_unhandled(signal: c_int) {
    let handler = exchange(signal, Some(&default_action()));
    let _ = signal_hook::low_level::raise(signal);
    exchange(signal, Some(&handler));
}

/// For this thread, and for the threads and processes that it starts from here on.
pub fn unblock(signals: impl IntoIterator<Item = c_int>) {
    // SAFETY: a `sigset_t` is plain integers, and each call gets a pointer to this live one.
    unsafe {
        let mut set: libc::sigset_t = mem::zeroed();
        libc::sigemptyset(&mut set);
        for signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
    }
}

fn default_action() -> libc::sigaction {
    // SAFETY: all zeroes are a valid `sigaction`: `SIG_DFL`, with no flags and an empty mask.
    unsafe { mem::zeroed() }
}

/// Returns the signal's action, and replaces it with `new` if there is one.
fn exchange(signal: c_int, new: Option<&libc::sigaction>) -> libc::sigaction {
    let mut old = default_action();
    // SAFETY: both pointers are live or null. `new` is the default or an action that this call
    // returned earlier, so no handler is installed that was not there before.
    unsafe { libc::sigaction(signal, new.map_or(ptr::null(), ptr::from_ref), &mut old) };
    old
}
