//! The system call that a thread sleeps in, from `/proc/PID/task/TID/syscall`.

use std::ffi::{c_int, c_long};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Syscall {
    /// -1 for a thread that sleeps outside any call, as in a page fault.
    pub number: c_long,
    pub arguments: [u64; 6],
    pub stack_pointer: u64,
    pub instruction: u64,
}

impl Syscall {
    /// `None` for a thread that is running.
    pub fn parse(line: &str) -> Option<Syscall> {
        let mut words = line.split_whitespace();
        let number = words.next()?.parse().ok()?;
        let mut next = || u64::from_str_radix(words.next()?.strip_prefix("0x")?, 16).ok();
        let mut arguments = [0; 6];
        if number >= 0 {
            for argument in &mut arguments {
                *argument = next()?;
            }
        }
        let mut call = Syscall { number, arguments, stack_pointer: next()?, instruction: next()? };
        if number == libc::SYS_restart_syscall {
            call.number = call.resumed();
        }
        Some(call)
    }

    /// After `SIGSTOP` and `SIGCONT`, a timed futex wait, a sleep or a `poll` goes on as `restart_syscall`. Only its
    /// arguments still tell which it is. Each guess is a wait with a timeout, so a wrong one proves nothing.
    fn resumed(&self) -> c_long {
        const CLOCKS: u64 = 16;
        let is_wait = matches!(self.futex_command(), libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET);
        if self.arguments[0] < CLOCKS {
            libc::SYS_clock_nanosleep
        } else if is_wait && self.has_futex_flag(libc::FUTEX_PRIVATE_FLAG) && self.futex_timeout() != 0 {
            libc::SYS_futex
        } else {
            libc::SYS_restart_syscall
        }
    }

    pub fn futex_command(&self) -> c_int {
        self.arguments[1] as c_int & !(libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME)
    }

    pub fn has_futex_flag(&self, flag: c_int) -> bool {
        self.arguments[1] as c_int & flag != 0
    }

    /// The address of the timeout, or 0.
    pub fn futex_timeout(&self) -> u64 {
        self.arguments[3]
    }
}
