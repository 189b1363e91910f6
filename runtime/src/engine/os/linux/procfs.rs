//! What `/proc` says of this process: above all, whether the threads that obligo did not spawn can run.

use super::proc_files::{self, Contents};
use super::syscall::Syscall;
use super::{current_tid, main_tid};
use crate::base::{SysVec, sort_by, sys_vec};
use crate::engine::os::{Activity, Look, Name, Tid};
use once_cell::race::OnceBool;
use std::ffi::c_int;
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::Duration;

/// Every thread of the process, in order.
pub(crate) fn thread_ids() -> Option<SysVec<Tid>> {
    let mut tids = proc_files::numbers_in(format_args!("/proc/self/task")).ok()?;
    sort_by(&mut tids, |tid| *tid as u128);
    // A `/proc` of another PID namespace numbers them differently.
    tids.contains(&current_tid()).then_some(tids)
}

fn task_file(tid: Tid, file: &str) -> Option<Contents> {
    proc_files::read(format_args!("/proc/self/task/{tid}/{file}")).ok()
}

/// The kernel's name for a thread, of this process or another.
pub(crate) fn name_of(tid: Tid) -> Option<Name> {
    let mut bytes = [0; 16];
    let count = proc_files::open(format_args!("/proc/{tid}/comm")).ok()?.read(&mut bytes).ok()?;
    // The last is a line break.
    bytes[count.checked_sub(1)?] = 0;
    Some(Name(bytes))
}

/// How often the thread with this `status` has left a processor.
pub(super) fn switches(status: &Contents) -> Option<u64> {
    Some(status.number::<u64>("voluntary_ctxt_switches:")? + status.number::<u64>("nonvoluntary_ctxt_switches:")?)
}

pub(crate) fn look(tid: Tid) -> Option<Look> {
    let status = task_file(tid, "status")?;
    let activity = match status.field("State:")?.chars().next()? {
        'S' => syscall_of(tid).map_or(Activity::Sleeping, activity_in),
        // A main thread that has called `pthread_exit`.
        'Z' if Some(tid) == main_tid() => Activity::Waiting,
        _ => Activity::Runnable,
    };
    Some(Look { tid, activity, switches: switches(&status)? })
}

fn syscall_of(tid: Tid) -> Option<Syscall> {
    Syscall::parse(task_file(tid, "syscall")?.text())
}

fn activity_in(call: Syscall) -> Activity {
    if call.number == libc::SYS_clock_nanosleep {
        return Activity::Pausing;
    }
    if call.number != libc::SYS_futex || !matches!(call.futex_command(), libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET) {
        return Activity::Sleeping;
    }
    let is_timed = call.futex_timeout() != 0;
    if call.has_futex_flag(libc::FUTEX_PRIVATE_FLAG) {
        return if is_timed { Activity::WaitingTimed } else { Activity::Waiting };
    }
    // Another process could wake a shared futex, but `pthread_join` waits on one that holds the child's number.
    let value = call.arguments[2] as Tid;
    if !is_timed && value > 2 && task_file(value, "comm").is_some() {
        Activity::Joining(value)
    } else {
        Activity::Sleeping
    }
}

/// For a thread that is `WaitingTimed`: the longest that it may still wait.
pub(crate) fn time_left(tid: Tid) -> Option<Duration> {
    let call = syscall_of(tid).filter(|call| call.number == libc::SYS_futex)?;
    // The thread may move on meanwhile, so its memory is read through the kernel.
    let mut bytes = [0u8; size_of::<libc::timespec>()];
    proc_files::open(format_args!("/proc/self/mem")).ok()?.read_exact_at(&mut bytes, call.futex_timeout()).ok()?;
    // SAFETY: a `timespec` is plain integers.
    let given: libc::timespec = unsafe { std::mem::transmute(bytes) };
    if call.futex_command() != libc::FUTEX_WAIT_BITSET {
        return duration(given);
    }
    let is_realtime = call.has_futex_flag(libc::FUTEX_CLOCK_REALTIME);
    let now = read_clock(if is_realtime { libc::CLOCK_REALTIME } else { libc::CLOCK_MONOTONIC })?;
    Some(duration(given)?.saturating_sub(now))
}

pub(super) fn read_clock(clock: libc::clockid_t) -> Option<Duration> {
    // SAFETY: all zeroes is a valid `timespec`, and it is valid for writing.
    unsafe {
        let mut time = std::mem::zeroed();
        if libc::clock_gettime(clock, &mut time) == 0 { duration(time) } else { None }
    }
}

fn duration(time: libc::timespec) -> Option<Duration> {
    Duration::from_secs(time.tv_sec.try_into().ok()?).checked_add(Duration::from_nanos(time.tv_nsec.try_into().ok()?))
}

/// The bit of `signal` in the masks of a `status` file.
pub(super) const fn signal_bit(signal: c_int) -> u64 {
    1 << (signal - 1)
}

/// The signals that the process with this `status` has handlers for, but for those that cannot end a wait.
pub(super) fn handled_signals(status: &Contents) -> Option<u64> {
    // Faults do not strike a sleeping process, and 32 and 33 are the C library's own.
    const HARMLESS: [c_int; 7] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGILL, libc::SIGFPE, 32, 33];
    let caught = u64::from_str_radix(status.field("SigCgt:")?, 16).ok()?;
    Some(HARMLESS.iter().fold(caught, |caught, &signal| caught & !signal_bit(signal)))
}

/// Whether a signal handler might end a wait.
#[cfg(not(obligo_tool))]
pub(crate) fn handles_signals() -> bool {
    task_file(current_tid(), "status").and_then(|status| handled_signals(&status)) != Some(0)
}

/// Whether the program has started itself again to make this process.
pub(crate) fn parent_is_same_program() -> bool {
    let program_of = |pid: u32| {
        let metadata = proc_files::open(format_args!("/proc/{pid}/exe")).and_then(|file| file.metadata()).ok()?;
        Some((metadata.dev(), metadata.ino()))
    };
    program_of(std::process::id()).is_some_and(|own| Some(own) == program_of(std::os::unix::process::parent_id()))
}

/// Whether the program is a test binary, whose main thread is the harness. Only such a one holds libtest's messages.
pub(crate) fn links_libtest() -> bool {
    static ANSWER: OnceBool = OnceBool::new();
    ANSWER.get_or_init(|| {
        // Reversed, so that obligo's own copy is not found.
        let mut marker = std::hint::black_box(*b"` si SDAERHT_TSET_TSUR");
        marker.reverse();
        proc_files::open(format_args!("/proc/self/exe")).is_ok_and(|program| contains(program, &marker))
    })
}

fn contains(mut file: impl Read, marker: &[u8]) -> bool {
    const WINDOW: usize = 64 << 10;
    let mut window = sys_vec();
    window.reserve_exact(WINDOW);
    // SAFETY: there is room for that many bytes. `resize` would take a millisecond in an unoptimised build.
    unsafe {
        std::ptr::write_bytes(window.as_mut_ptr(), 0u8, WINDOW);
        window.set_len(WINDOW);
    }
    let mut kept = 0;
    while let Ok(count @ 1..) = file.read(&mut window[kept..]) {
        let filled = kept + count;
        // SAFETY: both slices are valid for reading.
        if !unsafe { libc::memmem(window.as_ptr().cast(), filled, marker.as_ptr().cast(), marker.len()) }.is_null() {
            return true;
        }
        kept = marker.len().min(filled);
        window.copy_within(filled - kept..filled, 0);
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::ffi::c_long;

    fn activity(number: c_long, [a, b, c, d]: [u64; 4]) -> Activity {
        activity_in(Syscall::parse(&format!("{number} {a:#x} {b:#x} {c:#x} {d:#x} 0x0 0x0 0x7f00 0x5500")).unwrap())
    }

    #[test]
    fn only_waits_that_no_outsider_can_end_count_as_waiting() {
        let me = current_tid();
        assert_eq!(activity(libc::SYS_futex, [0x1000, 0x89, 2, 0]), Activity::Waiting);
        assert_eq!(activity(libc::SYS_futex, [0x1000, 0x89, 2, 0x7f00]), Activity::WaitingTimed);
        assert_eq!(activity(libc::SYS_futex, [0x1000, 0x109, me as u64, 0]), Activity::Joining(me));
        assert_eq!(activity(libc::SYS_futex, [0x1000, 0x109, 0, 0]), Activity::Sleeping);
        assert_eq!(Syscall::parse("running"), None);
    }

    #[test]
    fn a_wait_that_goes_on_after_a_stop_is_still_that_wait() {
        assert_eq!(activity(libc::SYS_restart_syscall, [0x1000, 0x89, 2, 0x7f00]), Activity::WaitingTimed);
        assert_eq!(activity(libc::SYS_restart_syscall, [1, 0, 0x7f00, 0x7f00]), Activity::Pausing);
        assert_eq!(activity(libc::SYS_restart_syscall, [0x1000, 2, 500, 0]), Activity::Sleeping);
    }

    #[test]
    fn a_thread_is_listed_with_its_name() {
        let inspect = || (thread_ids().unwrap().contains(&current_tid()), name_of(current_tid()).unwrap().to_string());
        let thread = std::thread::Builder::new().name("größer als fünfzehn".to_owned()).spawn(inspect).unwrap();
        assert_eq!(thread.join().unwrap(), (true, "größer als f\u{fffd}".to_owned()));
    }

    #[test]
    fn this_test_binary_is_recognised() {
        assert!(links_libtest());
        assert!(contains(b"a mar".chain(&b"ker in two reads"[..]), b"marker"));
        assert!(!contains(&b"no harness here"[..], b"marker"));
    }
}
