//! Linux: futexes, threads, and the ends of a process.

mod proc_files;
mod procfs;
mod syscall;
#[cfg(obligo_tool)]
mod tool;

pub(crate) use procfs::*;
#[cfg(obligo_tool)]
pub(crate) use tool::*;

use super::Tid;
use std::ffi::{CStr, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, Ordering};
use std::time::Duration;

const WATCHDOG_NAME: &CStr = c"obligo-watchdog";

/// Sleeps while `word` holds `expected`. It may return early.
pub(crate) fn sleep_on(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let span = timeout.map(|span| {
        // SAFETY: all zeroes is a valid `timespec`; some targets have padding fields that cannot be named.
        let mut time: libc::timespec = unsafe { std::mem::zeroed() };
        time.tv_sec = span.as_secs().min(i32::MAX as u64) as _;
        time.tv_nsec = span.subsec_nanos() as _;
        time
    });
    let span: *const libc::timespec = span.as_ref().map_or(null(), std::ptr::from_ref);
    // SAFETY: both pointers are valid for the call.
    unsafe {
        libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG, expected, span)
    };
}

/// Wakes the sleeper on `word`, which may have been freed by now.
pub(crate) fn wake_on(word: *const AtomicU32) {
    // SAFETY: the kernel uses the address as a key, and never reads through it.
    unsafe { libc::syscall(libc::SYS_futex, word, libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1) };
}

pub(crate) fn current_tid() -> Tid {
    // SAFETY: `gettid` has no arguments and cannot fail.
    unsafe { libc::syscall(libc::SYS_gettid) as Tid }
}

pub(crate) fn main_tid() -> Option<Tid> {
    Tid::try_from(std::process::id()).ok()
}

/// Calls `hook` when this thread exits, after the destructors of Rust's thread-locals.
pub(crate) fn at_thread_exit(hook: fn()) {
    type Registration = (libc::pthread_key_t, fn());
    static KEY: OnceLock<Option<Registration>> = OnceLock::new();

    unsafe extern "C" fn destroy(round: *mut c_void) {
        let Some((key, hook)) = KEY.get().copied().flatten() else { return };
        if round.addr() == 1 {
            // Where std keeps its destructors under a key too, they run in the first round.
            // SAFETY: the key is never deleted.
            unsafe { libc::pthread_setspecific(key, std::ptr::without_provenance(2)) };
        } else {
            hook();
        }
    }

    stay_loaded();
    let made = KEY.get_or_init(|| {
        let mut key = 0;
        // SAFETY: `key` is valid for writing.
        (unsafe { libc::pthread_key_create(&mut key, Some(destroy)) } == 0).then_some((key, hook))
    });
    if let Some((key, _)) = made {
        // SAFETY: the key is never deleted.
        unsafe { libc::pthread_setspecific(*key, std::ptr::without_provenance(1)) };
    }
}

/// Keeps `dlclose` from unmapping a shared library that obligo is part of: threads run its code when they exit, and
/// the watchdog at any time.
fn stay_loaded() {
    static DONE: AtomicBool = AtomicBool::new(false);
    if DONE.load(Ordering::Relaxed) || DONE.swap(true, Ordering::Relaxed) {
        return;
    }
    #[cfg(not(target_feature = "crt-static"))]
    if let Some(library) = own_library() {
        // SAFETY: the name is the loader's own C string, and `RTLD_NOLOAD` runs no code.
        unsafe { libc::dlopen(library.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE) };
    }
}

/// The shared library that obligo is part of. `None` if it is part of the program itself.
#[cfg_attr(target_feature = "crt-static", allow(dead_code))]
fn own_library() -> Option<libc::Dl_info> {
    // SAFETY: `getauxval` has no preconditions.
    let program = file_of(unsafe { libc::getauxval(libc::AT_PHDR) } as *const c_void);
    file_of(own_library as *const c_void).filter(|own| program.is_none_or(|program| program.dli_fbase != own.dli_fbase))
}

/// Has `child` called in the child of each later `fork`, on its only thread.
pub(crate) fn at_fork(child: extern "C" fn()) {
    // SAFETY: `child` is a plain function that does not unwind.
    unsafe { libc::pthread_atfork(None, None, Some(child)) };
}

/// Calls `hook` when the process exits normally. Only the first hook counts.
pub(crate) fn at_process_exit(hook: fn()) {
    static HOOK: OnceLock<fn()> = OnceLock::new();

    extern "C" fn call() {
        if let Some(hook) = HOOK.get() {
            hook();
        }
    }

    if HOOK.set(hook).is_ok() {
        // SAFETY: `call` is a plain function that does not unwind.
        unsafe { libc::atexit(call) };
    }
}

/// Ends the process without running its exit handlers, which may wait for a stuck thread.
pub(crate) fn exit_now(status: i32) -> ! {
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status) }
}

/// Starts a detached thread without touching the global allocator. It takes none of the program's signals.
pub(crate) fn spawn_service(run: fn()) -> bool {
    extern "C" fn start(run: *mut c_void) -> *mut c_void {
        // SAFETY: the name is a C string of under 16 bytes, and `run` is the `fn()` that was cast below.
        unsafe {
            libc::pthread_setname_np(libc::pthread_self(), WATCHDOG_NAME.as_ptr());
            std::mem::transmute::<*mut c_void, fn()>(run)();
        }
        null_mut()
    }

    // SAFETY: the out-parameters are plain data, and each is filled in before it is read.
    unsafe {
        let (mut all, mut before, mut thread): (libc::sigset_t, libc::sigset_t, libc::pthread_t) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let started = libc::pthread_create(&mut thread, null(), start, run as *mut c_void) == 0;
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        started && libc::pthread_detach(thread) == 0
    }
}

/// Writes to standard error without taking std's lock, which a stuck thread may hold.
pub(crate) fn write_stderr(text: &str) {
    let mut rest = text.as_bytes();
    while !rest.is_empty() {
        // SAFETY: `rest` is valid for reading.
        match usize::try_from(unsafe { libc::write(2, rest.as_ptr().cast(), rest.len()) }) {
            Ok(written) if written > 0 => rest = &rest[written..],
            Err(_) if std::io::Error::last_os_error().kind() == std::io::ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}

static ABORT_MESSAGE: AtomicPtr<String> = AtomicPtr::new(null_mut());

/// Prints `text` if the process aborts, as it does on a double panic: a captured report would be lost with it.
/// Returns false where the program handles `SIGABRT` itself.
pub(crate) fn set_abort_message(text: Option<String>) -> bool {
    extern "C" fn print_abort_message(signal: c_int) {
        // SAFETY: whoever swaps the pointer out owns the string. The handler was reset on entry, so the signal kills.
        unsafe {
            if let Some(text) = ABORT_MESSAGE.swap(null_mut(), Ordering::AcqRel).as_ref() {
                write_stderr(text);
            }
            libc::raise(signal);
        }
    }

    static INSTALLED: OnceLock<bool> = OnceLock::new();
    let new: *mut String = text.map_or(null_mut(), |text| Box::into_raw(Box::new(text)));
    let old: *mut String = ABORT_MESSAGE.swap(new, Ordering::AcqRel);
    if !old.is_null() {
        // SAFETY: it came from `Box::into_raw`, and the swap made it ours.
        drop(unsafe { Box::from_raw(old) });
    }
    // SAFETY: a zeroed `sigaction` is valid, and `print_abort_message` makes only async-signal-safe calls.
    *INSTALLED.get_or_init(|| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        if libc::sigaction(libc::SIGABRT, null(), &mut action) != 0 || action.sa_sigaction != libc::SIG_DFL {
            return false;
        }
        action.sa_sigaction = print_abort_message as extern "C" fn(c_int) as usize;
        action.sa_flags = libc::SA_RESETHAND;
        libc::sigaction(libc::SIGABRT, &action, null_mut()) == 0
    })
}

/// The loaded file that `address` lies in.
fn file_of(address: *const c_void) -> Option<libc::Dl_info> {
    // SAFETY: all zeroes is a valid `Dl_info`, and `dladdr` does not read through `address`.
    unsafe {
        let mut info = std::mem::zeroed();
        (libc::dladdr(address, &mut info) != 0).then_some(info)
    }
}

/// Whether `code` lies in a C library that is loaded apart from the program.
pub(crate) fn is_in_c_library(code: *const c_void) -> bool {
    let base_of = |code| file_of(code).map(|file| file.dli_fbase);
    let base = base_of(code);
    base == base_of(libc::getpid as *const c_void) && base != base_of(is_in_c_library as *const c_void)
}
