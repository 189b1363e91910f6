//! Says so when a task overflows its stack. std's handler knows only the stack of the OS thread, and would stay silent.

use super::world;
use crate::base::Site;
use crate::engine::os;
use std::ffi::{c_int, c_void};
use std::io::{Cursor, Write};
use std::sync::OnceLock;

/// No system has larger guard pages.
const GUARD_SIZE: usize = 64 << 10;

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

/// What handled `SIGSEGV` before, and still handles every other fault.
static PREVIOUS: OnceLock<libc::sigaction> = OnceLock::new();

pub(super) fn install_handler() {
    // SAFETY: a zeroed `sigaction` is valid, and `handle` makes only async-signal-safe calls.
    PREVIOUS.get_or_init(|| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handle as Handler as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        let mut previous = std::mem::zeroed();
        libc::sigaction(libc::SIGSEGV, &action, &mut previous);
        previous
    });
}

/// Where the running task was spawned, if `address` is in its guard page.
fn overflowed_task(address: usize) -> Option<Site> {
    // SAFETY: the code that faulted on this thread is stopped, so nothing changes the scheduler meanwhile.
    let scheduler = unsafe { &*world::enclosing()?.scheduler.as_ptr() };
    let limit = scheduler.lists.tasks.get(scheduler.running)?.stack_limit;
    let task = scheduler.lists.views.get(scheduler.running)?;
    (limit..limit + GUARD_SIZE).contains(&address).then_some(task.spawned_at)
}

extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t` to a handler with `SA_SIGINFO`.
    if let Some(site) = overflowed_task(unsafe { (*info).si_addr() }.addr()) {
        let mut line = Cursor::new([0; 16]);
        let _ = write!(line, ":{}", site.line());
        os::write_stderr("\nerror: under the explorer, the thread started at ");
        os::write_stderr(site.file());
        os::write_stderr(std::str::from_utf8(&line.get_ref()[..line.position() as usize]).unwrap_or(""));
        os::write_stderr(" has overflowed its stack\nhelp: raise `RUST_MIN_STACK`, or the thread's `stack_size`\n");
        std::process::abort();
    }
    let Some(previous) = PREVIOUS.get() else { return };
    // SAFETY: with `SA_SIGINFO` the previous handler has this type. Otherwise it is put back, and the fault recurs.
    unsafe {
        if previous.sa_flags & libc::SA_SIGINFO != 0 && previous.sa_sigaction > libc::SIG_IGN {
            std::mem::transmute::<usize, Handler>(previous.sa_sigaction)(signal, info, context);
        } else {
            libc::sigaction(signal, previous, std::ptr::null_mut());
        }
    }
}
