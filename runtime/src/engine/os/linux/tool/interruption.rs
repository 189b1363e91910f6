//! Lets the watchdog show the threads before Ctrl-C or `SIGTERM` ends the run.
//!
//! When `cargo obligo` is interrupted, it makes the file `interrupted` in the run's folder, and waits while any file
//! `showing-PID` is there. Only then does it pass the signal on. But a terminal, or a CI system, signals the whole
//! process group at once. So a handler holds the signal back if the file appears, and the watchdog sends it again when
//! it is through. Any other `SIGINT` or `SIGTERM` ends the process as it would have.
//!
//! `HELD` is 0, then perhaps the signal that was held back, and `SHOWN` from when none may be held back any more.

use super::process::{own_pid, parent_pid};
use super::signals::{handler_of, is_pending, set_handler};
use crate::base::{SysVec, sys_vec};
use crate::engine::os::Pid;
use crate::engine::os::system::name_of;
use crate::engine::os::system::procfs::signal_bit;
use std::ffi::{c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};
use std::time::Duration;

const SIGNALS: [c_int; 2] = [libc::SIGINT, libc::SIGTERM];
/// How long the handler waits for the file, since `cargo obligo` gets its signal at the same moment.
const PAUSES: u32 = 100;
const PAUSE: Duration = Duration::from_millis(3);
/// How many such pauses an exit waits for the threads to be shown.
const PAUSES_AT_EXIT: u32 = 2000;
const SHOWN: c_int = -1;

static HELD: AtomicI32 = AtomicI32::new(0);
/// The handler has begun to wait for the file.
static SIGNALLED: AtomicBool = AtomicBool::new(false);
/// The path of the file, as a C string.
static MARKER: OnceLock<SysVec<u8>> = OnceLock::new();
/// The process that has a watchdog. A forked child inherits the handler, but not that thread.
static WATCHED: AtomicI32 = AtomicI32::new(0);
/// A parent whose signals mean to end this process alone, as a test ends its helper; or 0.
static PARENT: AtomicI32 = AtomicI32::new(0);

/// For the watchdog, before it starts its rounds. A signal that the program handles or ignores is left to it.
pub(crate) fn hold_interruptions(folder: &Path) {
    MARKER.get_or_init(|| {
        // SAFETY: it is a plain function that does not unwind.
        unsafe { libc::atexit(wait_until_shown) };
        let mut path = sys_vec();
        path.extend_from_slice(folder.as_os_str().as_bytes());
        path.extend_from_slice(b"/interrupted\0");
        path
    });
    let parent = parent_pid();
    // nextest gives each test a process group, and passes the terminal's signal on.
    let passes_signals_on = name_of(parent).is_some_and(|name| name.0.starts_with(b"cargo-nextest"));
    PARENT.store(if passes_signals_on { 0 } else { parent }, Ordering::Relaxed);
    WATCHED.store(own_pid(), Ordering::Release);
    for signal in SIGNALS {
        if handler_of(signal) == libc::SIG_DFL {
            set_handler(signal, handler());
        }
    }
}

/// The signal may end a child that a test waits for, and so let the tests finish before they have been shown.
extern "C" fn wait_until_shown() {
    let is_held = || WATCHED.load(Ordering::Acquire) == own_pid() && HELD.load(Ordering::Acquire) > 0;
    for _ in (0..PAUSES_AT_EXIT).take_while(|_| is_held()) {
        std::thread::sleep(PAUSE);
    }
}

/// For the watchdog, before it retires.
pub(crate) fn release_interruptions() {
    WATCHED.store(0, Ordering::Release);
    for signal in SIGNALS {
        if handler_of(signal) == handler() {
            set_handler(signal, libc::SIG_DFL);
        }
    }
    if let signal @ 1.. = HELD.load(Ordering::Acquire) {
        // SAFETY: `kill` takes plain integers.
        unsafe { libc::kill(own_pid(), signal) };
    }
}

/// The signals whose handler is this module's, which ends no wait but by ending the process.
pub(super) fn held_signals() -> u64 {
    SIGNALS.into_iter().filter(|&signal| handler_of(signal) == handler()).map(signal_bit).sum()
}

/// The run has been interrupted. `cargo obligo` and the signal wait until this is dropped.
pub(crate) struct Interruption {
    notice: PathBuf,
}

impl Interruption {
    /// Whether the signal has come already, and so has reached this process's children too.
    pub fn has_signalled() -> bool {
        // On a busy machine a child may be dead before any thread here has got to the handler.
        SIGNALS.into_iter().any(is_pending) || SIGNALLED.load(Ordering::Acquire)
    }

    /// `Some` once, when the run that has this `folder` has been interrupted.
    pub fn take(folder: &Path) -> Option<Interruption> {
        if HELD.load(Ordering::Acquire) == SHOWN || !is_marked() {
            return None;
        }
        let notice = folder.join(format!("showing-{}", own_pid()));
        // Without it there is only less time.
        let _ = std::fs::write(&notice, "");
        Some(Interruption { notice })
    }
}

impl Drop for Interruption {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.notice);
        if let signal @ 1.. = HELD.swap(SHOWN, Ordering::AcqRel) {
            // SAFETY: `kill` takes plain integers.
            unsafe { libc::kill(own_pid(), signal) };
        }
    }
}

fn is_marked() -> bool {
    // SAFETY: the path is a C string.
    MARKER.get().is_some_and(|path| unsafe { libc::access(path.as_ptr().cast(), libc::F_OK) } == 0)
}

fn handler() -> libc::sighandler_t {
    on_signal as *const () as usize
}

extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, _context: *mut c_void) {
    // A library that installs a handler later, as signal-hook does, may call the earlier one too.
    if handler_of(signal) != handler() && handler_of(signal) != libc::SIG_DFL {
        return;
    }
    // SAFETY: `errno` is this thread's own, and `info` is the kernel's or null. The signal is blocked until the handler
    // returns, and then ends the process.
    unsafe {
        let errno = *libc::__errno_location();
        let sender = info.as_ref().map_or(own_pid(), |info| info.si_pid());
        if !holds_back(signal, sender) {
            set_handler(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        *libc::__errno_location() = errno;
    }
}

/// `sender` is 0 for the terminal.
fn holds_back(signal: c_int, sender: Pid) -> bool {
    if WATCHED.load(Ordering::Acquire) != own_pid() || sender == own_pid() {
        return false;
    }
    SIGNALLED.store(true, Ordering::Release);
    if sender == 0 || sender != PARENT.load(Ordering::Relaxed) {
        for _ in (0..PAUSES).take_while(|_| !is_marked()) {
            std::thread::sleep(PAUSE);
        }
    }
    is_marked() && HELD.compare_exchange(0, signal, Ordering::AcqRel, Ordering::Acquire) != Err(SHOWN)
}
