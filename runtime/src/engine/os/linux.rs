//! Linux: futexes, and `/proc` to learn whether the threads that obligo did not spawn can run.

use super::{Activity, Look, Tid};
use crate::base::sort_by;
use once_cell::race::OnceBool;
use std::ffi::{c_int, c_void};
use std::io::Read;
use std::ptr::{null, null_mut};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering};
use std::time::Duration;

/// Sleeps while `word` holds `expected`. It may return early.
pub(crate) fn sleep_on(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    let span: Option<libc::timespec> = timeout.map(|span| {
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

    let made: &Option<Registration> = KEY.get_or_init(|| {
        let mut key: libc::pthread_key_t = 0;
        // SAFETY: `key` is valid for writing.
        (unsafe { libc::pthread_key_create(&mut key, Some(destroy)) } == 0).then_some((key, hook))
    });
    if let Some((key, _)) = made {
        // SAFETY: the key is never deleted.
        unsafe { libc::pthread_setspecific(*key, std::ptr::without_provenance(1)) };
    }
}

/// Calls `hook` when the process exits normally. Only the first hook counts.
pub(crate) fn at_process_exit(hook: fn()) {
    static HOOK: OnceLock<fn()> = OnceLock::new();

    extern "C" fn call() {
        HOOK.get().inspect(|hook| hook());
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
            libc::pthread_setname_np(libc::pthread_self(), c"obligo-watchdog".as_ptr());
            std::mem::transmute::<*mut c_void, fn()>(run)();
        }
        null_mut()
    }

    // SAFETY: the out-parameters are plain data, and each is filled in before it is read.
    unsafe {
        let (mut all, mut before, mut thread): (libc::sigset_t, libc::sigset_t, libc::pthread_t) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let started: bool = libc::pthread_create(&mut thread, null(), start, run as *mut c_void) == 0;
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        started && libc::pthread_detach(thread) == 0
    }
}

/// Writes to standard error without taking std's lock, which a stuck thread may hold.
pub(crate) fn write_stderr(text: &str) {
    let mut rest: &[u8] = text.as_bytes();
    while !rest.is_empty() {
        // SAFETY: `rest` is valid for reading.
        match usize::try_from(unsafe { libc::write(2, rest.as_ptr().cast(), rest.len()) }) {
            Ok(written) if written > 0 => rest = &rest[written..],
            Err(_) if std::io::Error::last_os_error().kind() == std::io::ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}

static LAST_WORDS: AtomicPtr<String> = AtomicPtr::new(null_mut());

/// Prints `text` if the process aborts, as it does on a double panic: a captured report would be lost with it.
/// Returns false where the program handles `SIGABRT` itself.
pub(crate) fn set_last_words(text: Option<String>) -> bool {
    extern "C" fn speak(signal: c_int) {
        // SAFETY: whoever swaps the pointer out owns the string. The handler was reset on entry, so the signal kills.
        unsafe {
            if let Some(text) = LAST_WORDS.swap(null_mut(), Ordering::AcqRel).as_ref() {
                write_stderr(text);
            }
            libc::raise(signal);
        }
    }

    static INSTALLED: OnceLock<bool> = OnceLock::new();
    let new: *mut String = text.map_or(null_mut(), |text| Box::into_raw(Box::new(text)));
    let old: *mut String = LAST_WORDS.swap(new, Ordering::AcqRel);
    if !old.is_null() {
        // SAFETY: it came from `Box::into_raw`, and the swap made it ours.
        drop(unsafe { Box::from_raw(old) });
    }
    // SAFETY: a zeroed `sigaction` is valid, and `speak` makes only async-signal-safe calls.
    *INSTALLED.get_or_init(|| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        if libc::sigaction(libc::SIGABRT, null(), &mut action) != 0 || action.sa_sigaction != libc::SIG_DFL {
            return false;
        }
        action.sa_sigaction = speak as extern "C" fn(c_int) as usize;
        action.sa_flags = libc::SA_RESETHAND;
        libc::sigaction(libc::SIGABRT, &action, null_mut()) == 0
    })
}

/// Whether `code` lies in a C library that is loaded apart from the program.
pub(crate) fn is_in_c_library(code: *const c_void) -> bool {
    let file_of = |code: *const c_void| {
        // SAFETY: all zeroes is a valid `Dl_info`, and `dladdr` does not read through `code`.
        unsafe {
            let mut info: libc::Dl_info = std::mem::zeroed();
            (libc::dladdr(code, &mut info) != 0).then_some(info.dli_fbase)
        }
    };
    let file: Option<*mut c_void> = file_of(code);
    file == file_of(libc::getpid as *const c_void) && file != file_of(is_in_c_library as *const c_void)
}

/// Every thread of the process.
pub(crate) fn all_tids() -> Option<Vec<Tid>> {
    let entries: std::fs::ReadDir = std::fs::read_dir("/proc/self/task").ok()?;
    let mut tids: Vec<Tid> =
        entries.map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()).collect::<Option<_>>()?;
    sort_by(&mut tids, |tid| *tid as u128);
    // A `/proc` of another PID namespace numbers them differently.
    tids.contains(&current_tid()).then_some(tids)
}

fn task_file(tid: Tid, file: &str) -> Option<String> {
    std::fs::read(format!("/proc/self/task/{tid}/{file}"))
        .ok()
        .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

fn field<'a>(status: &'a str, name: &str) -> Option<&'a str> {
    status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
}

pub(crate) fn thread_name(tid: Tid) -> Option<String> {
    task_file(tid, "comm").map(|name| name.trim_end().to_owned())
}

pub(crate) fn look(tid: Tid) -> Option<Look> {
    let status: String = task_file(tid, "status")?;
    let count = |name: &str| field(&status, name)?.parse::<u64>().ok();
    let switches: u64 = count("voluntary_ctxt_switches:")? + count("nonvoluntary_ctxt_switches:")?;
    let activity: Activity = match field(&status, "State:")?.chars().next()? {
        'S' => task_file(tid, "syscall").and_then(|call| sleep_in(&call)).unwrap_or(Activity::Sleeping),
        // A main thread that has called `pthread_exit`.
        'Z' if Some(tid) == main_tid() => Activity::Waiting,
        _ => Activity::Runnable,
    };
    Some(Look { tid, activity, switches })
}

/// Reads a line of `/proc/PID/syscall`: the call's number, then its arguments in hex.
fn sleep_in(call: &str) -> Option<Activity> {
    let mut words = call.split_whitespace();
    match words.next()?.parse::<libc::c_long>().ok()? {
        libc::SYS_futex => {}
        libc::SYS_clock_nanosleep => return Some(Activity::Pausing),
        _ => return None,
    }
    let mut arguments = words.map(|word| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok()).skip(1);
    let (operation, value, timeout) = (arguments.next()?? as c_int, arguments.next()?? as Tid, arguments.next()??);
    let command: c_int = operation & !(libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME);
    if command != libc::FUTEX_WAIT && command != libc::FUTEX_WAIT_BITSET {
        None
    } else if operation & libc::FUTEX_PRIVATE_FLAG != 0 {
        Some(if timeout == 0 { Activity::Waiting } else { Activity::WaitingTimed })
    } else {
        // Another process could wake a shared futex, but `pthread_join` waits on one that holds the child's number.
        (timeout == 0 && value > 2 && task_file(value, "comm").is_some()).then_some(Activity::Joining(value))
    }
}

/// Whether a signal handler might end a wait.
pub(crate) fn handles_signals() -> bool {
    // Faults do not strike a sleeping process, and 32 and 33 are the C library's own.
    let harmless: u64 = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGILL, libc::SIGFPE, 32, 33]
        .iter()
        .fold(0, |mask, signal| mask | 1 << (signal - 1));
    let caught: Option<u64> =
        task_file(current_tid(), "status").and_then(|status| u64::from_str_radix(field(&status, "SigCgt:")?, 16).ok());
    caught.is_none_or(|caught| caught & !harmless != 0)
}

/// Whether the program is a test binary, whose main thread is the harness. Only such a one holds libtest's messages.
pub(crate) fn links_libtest() -> bool {
    static ANSWER: OnceBool = OnceBool::new();
    ANSWER.get_or_init(|| {
        // Reversed, so that obligo's own copy is not found.
        let marker: String = std::hint::black_box("` si SDAERHT_TSET_TSUR").chars().rev().collect();
        std::fs::File::open("/proc/self/exe").is_ok_and(|program| contains(program, marker.as_bytes()))
    })
}

fn contains(mut file: impl Read, marker: &[u8]) -> bool {
    let mut window: Vec<u8> = Vec::new();
    while file.by_ref().take(1 << 20).read_to_end(&mut window).is_ok_and(|read| read > 0) {
        // SAFETY: both slices are valid for reading.
        if !unsafe { libc::memmem(window.as_ptr().cast(), window.len(), marker.as_ptr().cast(), marker.len()) }
            .is_null()
        {
            return true;
        }
        window.drain(..window.len().saturating_sub(marker.len()));
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn futex(operation: c_int, value: Tid, timeout: u64) -> Option<Activity> {
        sleep_in(&format!("{} 0x10 {operation:#x} {value:#x} {timeout:#x} 0x0 0x0", libc::SYS_futex))
    }

    #[test]
    fn only_waits_that_no_outsider_can_end_count_as_waiting() {
        assert_eq!(futex(0x89, 2, 0), Some(Activity::Waiting));
        assert_eq!(futex(0x89, 2, 0x7f00), Some(Activity::WaitingTimed));
        assert_eq!(futex(0x109, current_tid(), 0), Some(Activity::Joining(current_tid())));
        assert_eq!(futex(0x109, 0, 0), None);
        assert_eq!(sleep_in("running"), None);
    }

    #[test]
    fn this_test_binary_is_recognised() {
        assert!(links_libtest());
        assert!(!contains(&b"no harness here"[..], b"marker"));
    }
}
