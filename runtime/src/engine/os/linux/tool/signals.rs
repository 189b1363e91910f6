//! Reads and sets what a signal does. A signal handler may call both.

use std::ffi::c_int;
use std::ptr::{null, null_mut};

pub(super) fn handler_of(signal: c_int) -> libc::sighandler_t {
    // SAFETY: all zeroes is a valid `sigaction`, and it is valid for writing.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, null(), &mut action);
        action.sa_sigaction
    }
}

/// `handler` is `SIG_DFL`, or a function of three arguments that makes only async-signal-safe calls.
pub(super) fn set_handler(signal: c_int, handler: libc::sighandler_t) {
    // SAFETY: all zeroes is a valid `sigaction`, and the callers' handlers fit its flags.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler;
        if handler != libc::SIG_DFL {
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
        }
        libc::sigaction(signal, &action, null_mut());
    }
}

/// Whether `signal` has been sent to the process, and no thread has taken it yet. This thread must block it.
pub(super) fn is_pending(signal: c_int) -> bool {
    let mut pending = std::mem::MaybeUninit::zeroed();
    // SAFETY: the set is read only after the first call has filled it.
    unsafe { libc::sigpending(pending.as_mut_ptr()) == 0 && libc::sigismember(pending.as_ptr(), signal) == 1 }
}
