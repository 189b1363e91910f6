//! What `/proc` says of this process: above all, whether the threads that obligo did not spawn can run.

use super::{current_tid, main_tid};
use crate::base::sort_by;
use crate::engine::os::{Activity, Look, Tid};
use once_cell::race::OnceBool;
use std::ffi::c_int;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::time::Duration;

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
    let status = task_file(tid, "status")?;
    let count = |name: &str| field(&status, name)?.parse::<u64>().ok();
    let switches = count("voluntary_ctxt_switches:")? + count("nonvoluntary_ctxt_switches:")?;
    let activity = match field(&status, "State:")?.chars().next()? {
        'S' => task_file(tid, "syscall").and_then(|call| sleep_in(&call)).unwrap_or(Activity::Sleeping),
        // A main thread that has called `pthread_exit`.
        'Z' if Some(tid) == main_tid() => Activity::Waiting,
        _ => Activity::Runnable,
    };
    Some(Look { tid, activity, switches })
}

/// The number of the call, and its next three arguments after the first: for a futex, the operation, the value and the
/// address of the timeout. `line` is from `/proc/PID/syscall`.
fn call_in(line: &str) -> Option<(libc::c_long, c_int, Tid, u64)> {
    let mut words = line.split_whitespace();
    let number: libc::c_long = words.next()?.parse().ok()?;
    let mut arguments = words.map(|word| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok()).skip(1);
    Some((number, arguments.next()?? as c_int, arguments.next()?? as Tid, arguments.next()??))
}

fn sleep_in(line: &str) -> Option<Activity> {
    let (number, operation, value, timeout) = call_in(line)?;
    match number {
        libc::SYS_futex => {}
        libc::SYS_clock_nanosleep => return Some(Activity::Pausing),
        _ => return None,
    }
    let command = futex_command(operation);
    if command != libc::FUTEX_WAIT && command != libc::FUTEX_WAIT_BITSET {
        None
    } else if operation & libc::FUTEX_PRIVATE_FLAG != 0 {
        Some(if timeout == 0 { Activity::Waiting } else { Activity::WaitingTimed })
    } else {
        // Another process could wake a shared futex, but `pthread_join` waits on one that holds the child's number.
        (timeout == 0 && value > 2 && task_file(value, "comm").is_some()).then_some(Activity::Joining(value))
    }
}

/// For a thread that is `WaitingTimed`: the longest that it may still wait.
pub(crate) fn time_left(tid: Tid) -> Option<Duration> {
    let (libc::SYS_futex, operation, _, timeout) = call_in(&task_file(tid, "syscall")?)? else { return None };
    // The thread may move on meanwhile, so its memory is read through the kernel.
    let mut bytes: [u8; size_of::<libc::timespec>()] = [0; _];
    std::fs::File::open("/proc/self/mem").ok()?.read_exact_at(&mut bytes, timeout).ok()?;
    // SAFETY: a `timespec` is plain integers.
    let given: libc::timespec = unsafe { std::mem::transmute(bytes) };
    let mut from = given;
    let clock = if operation & libc::FUTEX_CLOCK_REALTIME != 0 { libc::CLOCK_REALTIME } else { libc::CLOCK_MONOTONIC };
    // SAFETY: `from` is valid for writing.
    unsafe { libc::clock_gettime(clock, &mut from) };
    let span = |time: libc::timespec| {
        Duration::from_secs(time.tv_sec.try_into().ok()?)
            .checked_add(Duration::from_nanos(time.tv_nsec.try_into().ok()?))
    };
    let is_absolute = futex_command(operation) == libc::FUTEX_WAIT_BITSET;
    Some(span(given)?.saturating_sub(if is_absolute { span(from)? } else { Duration::ZERO }))
}

fn futex_command(operation: c_int) -> c_int {
    operation & !(libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME)
}

/// Whether a signal handler might end a wait.
pub(crate) fn handles_signals() -> bool {
    // Faults do not strike a sleeping process, and 32 and 33 are the C library's own.
    let harmless = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGILL, libc::SIGFPE, 32, 33]
        .iter()
        .fold(0, |mask, signal| mask | 1 << (signal - 1));
    let caught =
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
    let mut window = Vec::new();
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
