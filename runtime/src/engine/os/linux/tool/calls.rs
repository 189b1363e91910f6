//! Works out what a thread waits for, from its system call and that call's arguments.

use super::process::{self, descriptor, own_pid, read_memory};
use crate::base::{SysVec, sys_vec};
use crate::engine::os::system::procfs::{read_clock, switches};
use crate::engine::os::system::syscall::Syscall;
use crate::engine::os::system::{name_of, proc_files};
use crate::engine::os::{Call, Direction, LockKind, LockRequest, OpenFile, Pid, ThreadState, Tid, Watch};
use std::ffi::{c_int, c_long, c_ulong};
use std::io;
use std::time::Duration;

// These have the same numbers on every architecture that Rust supports well, but `libc` lacks them for some.
const SYS_EPOLL_PWAIT2: c_long = 441;
const SYS_FUTEX_WAITV: c_long = 449;
const FUTEX_LOCK_PI2: c_int = 13;

/// How deep epoll instances may watch each other, which is the kernel's own limit.
const MOST_NESTING: u32 = 5;

/// What a thread of this process is doing. `None` if it has ended, or if there is no `/proc`.
pub(crate) fn state_of(tid: Tid) -> Option<ThreadState> {
    thread_state(own_pid(), tid).ok()
}

/// The clock that counts the processor time of a thread of this process.
pub(super) fn cpu_clock(tid: Tid) -> libc::clockid_t {
    // The kernel's encoding, as in `pthread_getcpuclockid`.
    const OF_A_THREAD_BY_THE_SCHEDULER: libc::clockid_t = 6;
    !tid << 3 | OF_A_THREAD_BY_THE_SCHEDULER
}

/// How long a thread of this process has run.
pub(crate) fn cpu_time(tid: Tid) -> Option<Duration> {
    read_clock(cpu_clock(tid))
}

pub(super) fn thread_state(pid: Pid, tid: Tid) -> io::Result<ThreadState> {
    let status = proc_files::read(format_args!("/proc/{pid}/task/{tid}/status"))?;
    let wait = match status.field("State:").and_then(|state| state.chars().next()) {
        Some('S') => sleep_of(pid, tid).unwrap_or_else(|error| untimed(Call::Unreadable(process::errno(&error)))),
        Some('D') => untimed(Call::Disk),
        Some('T' | 't') => untimed(Call::Stopped),
        Some('Z' | 'X') => untimed(Call::Ended),
        _ => untimed(Call::Running),
    };
    Ok(ThreadState {
        pid,
        tid,
        name: name_of(tid).unwrap_or_default(),
        call: wait.call,
        is_timed: wait.is_timed,
        switches: switches(&status).ok_or_else(|| io::Error::from_raw_os_error(libc::ENOSYS))?,
    })
}

struct Wait {
    call: Call,
    is_timed: bool,
}

fn untimed(call: Call) -> Wait {
    Wait { call, is_timed: false }
}

fn sleep_of(pid: Pid, tid: Tid) -> io::Result<Wait> {
    match Syscall::parse(proc_files::read(format_args!("/proc/{pid}/task/{tid}/syscall"))?.text()) {
        Some(syscall) => decode(pid, syscall),
        None => Ok(untimed(Call::Running)),
    }
}

fn decode(pid: Pid, syscall: Syscall) -> io::Result<Wait> {
    let [first, second, third, fourth, fifth, _] = syscall.arguments;
    let transfer = |direction| Ok(untimed(Call::Transfer(watch(pid, first as c_int, direction)?)));
    let waits_for_any = |watches: SysVec<Watch>, is_timed: bool| {
        let call = match (watches.is_empty(), is_timed) {
            (true, true) => Call::Sleep,
            (true, false) => Call::Signal,
            (false, _) => Call::Poll(watches),
        };
        Ok(Wait { call, is_timed })
    };
    match modern_number(syscall.number) {
        libc::SYS_read | libc::SYS_readv | libc::SYS_recvfrom | libc::SYS_recvmsg => transfer(Direction::Read),
        libc::SYS_write | libc::SYS_writev | libc::SYS_sendto | libc::SYS_sendmsg => transfer(Direction::Write),
        libc::SYS_accept4 => transfer(Direction::Accept),
        libc::SYS_splice => copying(pid, first, third),
        libc::SYS_sendfile => copying(pid, second, first),
        libc::SYS_futex => futex(pid, syscall),
        SYS_FUTEX_WAITV => Ok(Wait { call: futexes(pid, first, second)?, is_timed: fourth != 0 }),
        libc::SYS_nanosleep | libc::SYS_clock_nanosleep => Ok(Wait { call: Call::Sleep, is_timed: true }),
        libc::SYS_rt_sigsuspend => Ok(untimed(Call::Signal)),
        libc::SYS_rt_sigtimedwait => Ok(Wait { call: Call::Signal, is_timed: third != 0 }),
        libc::SYS_wait4 => Ok(untimed(Call::Child(Some(first as Pid).filter(|&child| child > 0)))),
        libc::SYS_waitid => Ok(untimed(Call::Child(awaited_child(pid, first as libc::idtype_t, second as c_int)?))),
        libc::SYS_ppoll if syscall.number == libc::SYS_ppoll => waits_for_any(polled(pid, first, second)?, third != 0),
        libc::SYS_ppoll => waits_for_any(polled(pid, first, second)?, third as c_int >= 0),
        libc::SYS_pselect6 => waits_for_any(selected(pid, first, [second, third, fourth])?, fifth != 0),
        libc::SYS_epoll_pwait => Ok(Wait { call: epoll(pid, first)?, is_timed: fourth as c_int >= 0 }),
        SYS_EPOLL_PWAIT2 => Ok(Wait { call: epoll(pid, first)?, is_timed: fourth != 0 }),
        libc::SYS_flock => {
            let is_exclusive = second as c_int & libc::LOCK_EX != 0;
            let request = LockRequest { kind: LockKind::Whole, is_exclusive, range: (0, u64::MAX) };
            Ok(untimed(Call::FileLock(descriptor(pid, first as c_int)?, request)))
        }
        libc::SYS_fcntl => Ok(untimed(range_lock(pid, syscall)?)),
        // What `Syscall` could not tell from its arguments is a `poll`, or else has a timeout.
        libc::SYS_restart_syscall if third as c_int == -1 => waits_for_any(polled(pid, first, second)?, false),
        _ => Ok(untimed(other(syscall))),
    }
}

#[allow(clippy::useless_conversion, reason = "a `c_long` is narrower on some targets")]
fn other(syscall: Syscall) -> Call {
    Call::Other(syscall.number.into())
}

/// The call that has replaced an old one, which only some architectures still have.
fn modern_number(number: c_long) -> c_long {
    match number {
        #[cfg(target_arch = "x86_64")]
        libc::SYS_poll => libc::SYS_ppoll,
        #[cfg(target_arch = "x86_64")]
        libc::SYS_select => libc::SYS_pselect6,
        #[cfg(target_arch = "x86_64")]
        libc::SYS_epoll_wait => libc::SYS_epoll_pwait,
        #[cfg(target_arch = "x86_64")]
        libc::SYS_pause => libc::SYS_rt_sigsuspend,
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        libc::SYS_accept => libc::SYS_accept4,
        _ => number,
    }
}

fn watch(pid: Pid, number: c_int, direction: Direction) -> io::Result<Watch> {
    Ok(Watch { descriptor: descriptor(pid, number)?, direction })
}

/// A copy inside the kernel, as in `io::copy`, may be waiting at either end. A plain file is never waited for.
fn copying(pid: Pid, source: u64, sink: u64) -> io::Result<Wait> {
    let mut ends = sys_vec();
    for (number, direction) in [(source as c_int, Direction::Read), (sink as c_int, Direction::Write)] {
        let path = proc_files::Path::new(format_args!("/proc/{pid}/fd/{number}"));
        // SAFETY: all zeroes is a valid `stat`, it is valid for writing, and the path is a C string.
        let is_plain = unsafe {
            let mut status: libc::stat = std::mem::zeroed();
            libc::stat(path.as_ptr(), &mut status) == 0 && status.st_mode & libc::S_IFMT == libc::S_IFREG
        };
        let end = watch(pid, number, direction)?;
        if !is_plain && !process::is_named(&end.descriptor.file, "/dev/null") {
            ends.push(end);
        }
    }
    Ok(untimed(match ends.len() {
        0 => Call::Disk,
        1 => Call::Transfer(ends.remove(0)),
        _ => Call::Poll(ends),
    }))
}

fn futex(pid: Pid, syscall: Syscall) -> io::Result<Wait> {
    const WAITS: [c_int; 5] =
        [libc::FUTEX_WAIT, libc::FUTEX_WAIT_BITSET, libc::FUTEX_LOCK_PI, FUTEX_LOCK_PI2, libc::FUTEX_WAIT_REQUEUE_PI];
    let value = syscall.arguments[2] as Tid;
    let call = if !WAITS.contains(&syscall.futex_command()) {
        other(syscall)
    } else if syscall.has_futex_flag(libc::FUTEX_PRIVATE_FLAG) {
        Call::Futex
    } else if !process::is_private_memory(pid, syscall.arguments[0])? {
        Call::SharedFutex
    } else if value > 2 && process::threads(pid)?.contains(&value) {
        // `pthread_join` waits on a word that holds the number of the thread.
        Call::Join(value)
    } else {
        Call::Futex
    };
    Ok(Wait { call, is_timed: syscall.futex_timeout() != 0 })
}

fn futexes(pid: Pid, address: u64, count: u64) -> io::Result<Call> {
    // SAFETY: a `futex_waitv` is plain integers: the value, the address, and the flags.
    for [_, word, _] in unsafe { read_memory::<[u64; 3]>(pid, address, count as usize) }? {
        if !process::is_private_memory(pid, word)? {
            return Ok(Call::SharedFutex);
        }
    }
    Ok(Call::Futex)
}

fn awaited_child(pid: Pid, kind: libc::idtype_t, id: c_int) -> io::Result<Option<Pid>> {
    Ok(match kind {
        libc::P_PID => Some(id),
        libc::P_PIDFD => match descriptor(pid, id)?.file {
            OpenFile::Process(child) => Some(child),
            _ => None,
        },
        _ => None,
    })
}

/// Adds the watches for a descriptor with the events of `poll`, which `epoll` shares.
fn add_watches(pid: Pid, number: c_int, events: u32, nesting: u32, watches: &mut SysVec<Watch>) -> io::Result<()> {
    let descriptor = descriptor(pid, number)?;
    if process::is_named(&descriptor.file, "anon_inode:[eventpoll]") && nesting < MOST_NESTING {
        return add_epoll(pid, number, nesting + 1, watches);
    }
    let writes = events & libc::POLLOUT as u32 != 0;
    if writes {
        watches.push(Watch { descriptor: descriptor.clone(), direction: Direction::Write });
    }
    // A hang-up is reported whatever was asked for.
    if !writes || events & libc::POLLIN as u32 != 0 {
        watches.push(Watch { descriptor, direction: Direction::Read });
    }
    Ok(())
}

fn polled(pid: Pid, address: u64, count: u64) -> io::Result<SysVec<Watch>> {
    let mut watches = sys_vec();
    // SAFETY: a `pollfd` is plain integers.
    for entry in unsafe { read_memory::<libc::pollfd>(pid, address, count as u32 as usize) }? {
        if entry.fd >= 0 {
            add_watches(pid, entry.fd, entry.events as u32, 0, &mut watches)?;
        }
    }
    Ok(watches)
}

fn selected(pid: Pid, count: u64, sets: [u64; 3]) -> io::Result<SysVec<Watch>> {
    const BITS: usize = c_ulong::BITS as usize;
    let count = count as u32 as usize;
    let mut watches = sys_vec();
    for (address, events) in sets.into_iter().zip([libc::POLLIN, libc::POLLOUT, libc::POLLPRI]) {
        if address == 0 {
            continue;
        }
        // SAFETY: an `fd_set` is plain integers.
        let words = unsafe { read_memory::<c_ulong>(pid, address, count.div_ceil(BITS)) }?;
        for number in (0..count).filter(|number| words[number / BITS] >> (number % BITS) & 1 != 0) {
            add_watches(pid, number as c_int, events as u32, 0, &mut watches)?;
        }
    }
    Ok(watches)
}

fn epoll(pid: Pid, number: u64) -> io::Result<Call> {
    let mut watches = sys_vec();
    add_epoll(pid, number as c_int, 0, &mut watches)?;
    Ok(Call::Poll(watches))
}

fn add_epoll(pid: Pid, epoll: c_int, nesting: u32, watches: &mut SysVec<Watch>) -> io::Result<()> {
    let stale = || io::Error::from_raw_os_error(libc::ESTALE);
    // `tfd: 5 events: 19 data: 0 pos:0 ino:2f sdev:e`, where only the first number is decimal.
    for line in process::descriptor_info(pid, epoll)?.text().lines().filter_map(|line| line.strip_prefix("tfd:")) {
        let after = |name: &str| line.split_once(name)?.1.split_whitespace().next();
        let hexadecimal = |name: &str| u64::from_str_radix(after(name)?, 16).ok();
        let number = after("").and_then(|number| number.parse().ok()).ok_or_else(stale)?;
        // The number is the one that the file had when it was added, and may by now be another file's.
        if let OpenFile::Pipe(inode) | OpenFile::Socket(inode) = descriptor(pid, number)?.file
            && hexadecimal("ino:") != Some(inode)
        {
            return Err(stale());
        }
        add_watches(pid, number, hexadecimal("events:").ok_or_else(stale)? as u32, nesting, watches)?;
    }
    Ok(())
}

fn range_lock(pid: Pid, syscall: Syscall) -> io::Result<Call> {
    let [number, command, address, ..] = syscall.arguments;
    let kind = match command as c_int {
        libc::F_SETLKW => LockKind::ProcessRange,
        libc::F_OFD_SETLKW => LockKind::FileRange,
        _ => return Ok(other(syscall)),
    };
    // SAFETY: a `flock` is plain integers.
    let lock = unsafe { read_memory::<libc::flock>(pid, address, 1) }?[0];
    if c_int::from(lock.l_whence) != libc::SEEK_SET || lock.l_start < 0 || lock.l_len < 0 {
        return Ok(other(syscall));
    }
    let start = lock.l_start as u64;
    let end = if lock.l_len == 0 { u64::MAX } else { start + lock.l_len as u64 - 1 };
    let request = LockRequest { kind, is_exclusive: c_int::from(lock.l_type) == libc::F_WRLCK, range: (start, end) };
    Ok(Call::FileLock(descriptor(pid, number as c_int)?, request))
}
