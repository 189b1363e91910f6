//! Stops a forked schedule at its first system call that reaches outside the simulation, before the call is made.
//!
//! The child then exits with a status that says what kind of call it was. It may read files, print, and manage its own
//! memory. Where the kernel has no seccomp, only the time limit of a schedule is left.

use crate::engine::os;
use libc::{BPF_ABS, BPF_ALU, BPF_AND, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, sock_filter};
use std::ffi::{c_int, c_long, c_void};

const ALLOWED: &[c_long] = &[
    libc::SYS_write,
    libc::SYS_lseek,
    libc::SYS_mmap,
    libc::SYS_mprotect,
    libc::SYS_munmap,
    libc::SYS_mremap,
    libc::SYS_madvise,
    libc::SYS_brk,
    libc::SYS_writev,
    libc::SYS_read,
    libc::SYS_pread64,
    libc::SYS_close,
    libc::SYS_fcntl,
    libc::SYS_ioctl,
    libc::SYS_fstat,
    libc::SYS_newfstatat,
    libc::SYS_statx,
    libc::SYS_faccessat,
    libc::SYS_readlinkat,
    libc::SYS_getdents64,
    libc::SYS_getcwd,
    libc::SYS_uname,
    libc::SYS_sysinfo,
    libc::SYS_prlimit64,
    libc::SYS_getpid,
    libc::SYS_gettid,
    libc::SYS_getuid,
    libc::SYS_geteuid,
    libc::SYS_clock_gettime,
    libc::SYS_sched_getaffinity,
    libc::SYS_sched_yield,
    libc::SYS_membarrier,
    libc::SYS_rt_sigaction,
    libc::SYS_rt_sigprocmask,
    libc::SYS_rt_sigreturn,
    libc::SYS_sigaltstack,
    libc::SYS_tgkill,
    libc::SYS_exit_group,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_readlink,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_stat,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_access,
];

const OPEN_TO_WRITE: c_int = libc::O_WRONLY | libc::O_RDWR | libc::O_CREAT | libc::O_TRUNC;

/// A call that is allowed if the `mask` of one argument is `value`.
struct Condition {
    call: c_long,
    argument: u32,
    mask: c_int,
    value: c_int,
}

const CONDITIONS: &[Condition] = &[
    Condition { call: libc::SYS_futex, argument: 1, mask: libc::FUTEX_CMD_MASK, value: libc::FUTEX_WAKE },
    Condition { call: libc::SYS_openat, argument: 2, mask: OPEN_TO_WRITE, value: 0 },
    #[cfg(target_arch = "x86_64")]
    Condition { call: libc::SYS_open, argument: 1, mask: OPEN_TO_WRITE, value: 0 },
];

const STARTS_SOMETHING: &str = "it starts a process, or a thread that obligo does not see";

/// The last stands for all other calls.
const REASONS: [(&[c_long], &str); 7] = [
    (&[libc::SYS_futex], "it blocks in a lock or a wait that obligo does not see"),
    (&[libc::SYS_clone, libc::SYS_clone3], STARTS_SOMETHING),
    (&[libc::SYS_getrandom], "it draws random numbers"),
    (&[libc::SYS_nanosleep, libc::SYS_clock_nanosleep], "it sleeps in code that obligo does not see"),
    (&[libc::SYS_epoll_create1, libc::SYS_eventfd2, libc::SYS_timerfd_create], "it starts a runtime's I/O driver"),
    (&[libc::SYS_socket, libc::SYS_socketpair, libc::SYS_pipe2], "it opens a socket or a pipe"),
    (&[], "it does real I/O"),
];

/// The exit status for the first of `REASONS`.
const FIRST_STATUS: c_int = 210;

/// Why a child has ended with `status`, as `waitpid` gives it, if this filter stopped it.
pub(super) fn reason(status: c_int) -> Option<&'static str> {
    if libc::WIFSIGNALED(status) {
        // The C library blocks all signals around `clone`, so the handler cannot run.
        return (libc::WTERMSIG(status) == libc::SIGSYS).then_some(STARTS_SOMETHING);
    }
    let (_, reason) = REASONS.get(usize::try_from(libc::WEXITSTATUS(status) - FIRST_STATUS).ok()?)?;
    Some(reason)
}

pub(super) struct Filter(Vec<sock_filter>);

fn instruction(code: u32, operand: u32) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: 0, k: operand }
}

fn skip_unless(value: u32, count: u8) -> sock_filter {
    sock_filter { jf: count, ..instruction(BPF_JMP | BPF_JEQ | BPF_K, value) }
}

impl Filter {
    pub fn new() -> Filter {
        let load = |offset: usize| instruction(BPF_LD | BPF_W | BPF_ABS, offset as u32);
        let load_call = load(std::mem::offset_of!(libc::seccomp_data, nr));
        let allow = instruction(BPF_RET | BPF_K, libc::SECCOMP_RET_ALLOW);
        let mut program = vec![load_call];
        for &call in ALLOWED {
            program.extend([skip_unless(call as u32, 1), allow]);
        }
        for condition in CONDITIONS {
            program.extend([
                load_call,
                skip_unless(condition.call as u32, 4),
                load(std::mem::offset_of!(libc::seccomp_data, args) + 8 * condition.argument as usize),
                instruction(BPF_ALU | BPF_AND | BPF_K, condition.mask as u32),
                skip_unless(condition.value as u32, 1),
                allow,
            ]);
        }
        program.push(instruction(BPF_RET | BPF_K, libc::SECCOMP_RET_TRAP));
        Filter(program)
    }

    /// For the rest of this process's life, which ends with its parent's.
    pub fn apply(&self) {
        let program = libc::sock_fprog { len: self.0.len() as u16, filter: self.0.as_ptr().cast_mut() };
        // SAFETY: a zeroed `sigaction` is valid, `stop` only exits, and the kernel copies the program.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = stop as extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void) as usize;
            action.sa_flags = libc::SA_SIGINFO;
            libc::sigaction(libc::SIGSYS, &action, std::ptr::null_mut());
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as c_long);
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1 as c_long, 0 as c_long, 0 as c_long, 0 as c_long);
            libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER as c_long, &raw const program);
        }
    }
}

/// The start of a `siginfo_t` for `SIGSYS`.
#[repr(C)]
struct Refusal {
    _header: [c_int; 3],
    _address: *const c_void,
    call: c_int,
}

extern "C" fn stop(_signal: c_int, info: *mut libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: that is its layout for this signal.
    let call = c_long::from(unsafe { (*info.cast::<Refusal>()).call });
    let index = REASONS.iter().position(|(calls, _)| calls.contains(&call)).unwrap_or(REASONS.len() - 1);
    os::exit_now(FIRST_STATUS + index as c_int);
}
