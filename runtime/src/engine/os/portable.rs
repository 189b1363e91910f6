//! The fallback, on std alone. It cannot ask the kernel about threads, so no wait is ever proved orphaned.

use super::{Look, Name, Tid};
use crate::base::{SysVec, locked};
use std::cell::Cell;
use std::fs::File;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

fn bucket(word: *const AtomicU32) -> &'static (Mutex<()>, Condvar) {
    static BUCKETS: [(Mutex<()>, Condvar); 251] = [const { (Mutex::new(()), Condvar::new()) }; 251];
    &BUCKETS[word.addr() % BUCKETS.len()]
}

/// Sleeps while `word` holds `expected`. It may return early.
pub(crate) fn sleep_on(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let (lock, changed) = bucket(word);
    let guard = locked(lock);
    if word.load(Ordering::Acquire) == expected {
        match timeout {
            Some(span) => drop(changed.wait_timeout(guard, span)),
            None => drop(changed.wait(guard)),
        }
    }
}

/// Wakes the sleeper on `word`, which may have been freed by now.
pub(crate) fn wake_on(word: *const AtomicU32) {
    let (lock, changed) = bucket(word);
    drop(locked(lock));
    changed.notify_all();
}

pub(crate) fn current_tid() -> Tid {
    0
}

pub(crate) fn main_tid() -> Option<Tid> {
    None
}

/// Calls `hook` when this thread exits, after the destructors of the thread-locals that it first uses from now on.
pub(crate) fn at_thread_exit(hook: fn()) {
    struct ExitHook(Cell<Option<fn()>>);

    impl Drop for ExitHook {
        fn drop(&mut self) {
            if let Some(hook) = self.0.take() {
                hook();
            }
        }
    }

    std::thread_local!(static EXIT_HOOK: ExitHook = const { ExitHook(Cell::new(None)) });
    let _ = EXIT_HOOK.try_with(|slot| slot.0.set(Some(hook)));
}

pub(crate) fn at_fork(_child: extern "C" fn()) {}

pub(crate) fn at_process_exit(_hook: fn()) {}

pub(crate) fn exit_now(status: i32) -> ! {
    std::process::exit(status)
}

pub(crate) fn spawn_service(run: fn()) -> bool {
    std::thread::Builder::new().name("obligo-watchdog".to_owned()).spawn(run).is_ok()
}

/// Writes to a copy of standard error's handle where there is one: a stuck thread may hold std's lock on it.
pub(crate) fn write_stderr(text: &str) {
    let copy = cfg_select! {
        unix => std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned().map(File::from),
        windows => std::os::windows::io::AsHandle::as_handle(&io::stderr()).try_clone_to_owned().map(File::from),
        _ => Err(io::ErrorKind::Unsupported.into()),
    };
    let _ = match copy {
        Ok(mut copy) => copy.write_all(text.as_bytes()),
        Err(_) => io::stderr().write_all(text.as_bytes()),
    };
}

pub(crate) fn set_abort_message(_text: Option<String>) -> bool {
    false
}

pub(crate) fn is_in_c_library(_code: *const std::ffi::c_void) -> bool {
    false
}

pub(crate) fn thread_ids() -> Option<SysVec<Tid>> {
    None
}

pub(crate) fn name_of(_tid: Tid) -> Option<Name> {
    None
}

pub(crate) fn time_left(_tid: Tid) -> Option<Duration> {
    None
}

pub(crate) fn look(_tid: Tid) -> Option<Look> {
    None
}

pub(crate) fn parent_is_same_program() -> bool {
    false
}

#[cfg(not(obligo_tool))]
pub(crate) fn handles_signals() -> bool {
    true
}

/// It may be a test binary; printing through the harness's capture does no harm if it is not.
pub(crate) fn links_libtest() -> bool {
    true
}

#[cfg(obligo_tool)]
pub(crate) use tool::*;

/// What only `cargo obligo` asks, and only Linux can answer.
#[cfg(obligo_tool)]
mod tool {
    use crate::engine::os::{Doubt, Proof, ThreadState, Tid};
    use std::path::Path;
    use std::time::{Duration, Instant};

    pub(crate) fn state_of(_tid: Tid) -> Option<ThreadState> {
        None
    }

    pub(crate) fn cpu_time(_tid: Tid) -> Option<Duration> {
        None
    }

    pub(crate) enum StackCopy {}

    impl StackCopy {
        pub fn return_addresses(&self) -> Vec<usize> {
            match *self {}
        }
    }

    pub(crate) fn copy_stack(_tid: Tid, _deadline: Instant) -> Option<StackCopy> {
        None
    }

    pub(crate) fn prove(_threads: &[Tid], _ignores_timeout: &dyn Fn(Tid) -> bool) -> Result<Proof, Doubt> {
        Err(Doubt::Changed)
    }

    pub(crate) fn is_started_by_cargo() -> bool {
        false
    }

    pub(crate) fn is_watchdog(_tid: Tid) -> bool {
        false
    }

    pub(crate) fn hold_interruptions(_folder: &Path) {}

    pub(crate) fn release_interruptions() {}

    pub(crate) enum Interruption {}

    impl Interruption {
        pub fn has_signalled() -> bool {
            false
        }

        pub fn take(_folder: &Path) -> Option<Interruption> {
            None
        }
    }
}
