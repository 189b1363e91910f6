//! Fetches the stack of another thread of this process, and never cuts a wait of its short.
//!
//! A signal makes `poll`, `epoll_wait` and `nanosleep` fail with `EINTR`, and a long `write` return early. So a thread
//! that sleeps gets none: its stack is copied through `/proc`, and the copy counts if the thread has not run meanwhile.
//! A thread that runs gets a signal from a timer on its own processor time. That cannot expire while the thread sleeps,
//! and the kernel sends it as the thread returns to the program's code.
//!
//! The handler and the asking thread share `REQUEST`, and `STATE` says whose it is:
//!
//! | `STATE` | `REQUEST` is |
//! |---|---|
//! | `IDLE` or `COPIED` | The asker's. `ASKER` admits one at a time |
//! | A thread's id | Offered to that thread's handler. The asker may take it back, by setting `IDLE` |
//! | `COPYING` | The handler's |

use super::calls::cpu_clock;
use super::process::own_pid;
use super::signals::{handler_of, set_handler};
use super::unwind::{Registers, StackCopy};
use crate::base::sys_vec;
use crate::engine::os::Tid;
use crate::engine::os::system::procfs::{signal_bit, switches};
use crate::engine::os::system::syscall::Syscall;
use crate::engine::os::system::{current_tid, proc_files};
use std::ffi::{c_int, c_void};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, AtomicPtr, Ordering};
use std::time::{Duration, Instant};

/// How much of a stack is copied, from its innermost frame.
const MOST_BYTES: usize = 512 << 10;
/// How long a running thread has to answer before it is looked at again, since it may have gone to sleep.
const ONE_TRY: Duration = Duration::from_millis(25);
const PAUSE: Duration = Duration::from_micros(500);
/// Both are ignored by default, so one that comes late does no harm.
const SIGNALS: [c_int; 2] = [libc::SIGURG, libc::SIGWINCH];

const IDLE: Tid = 0;
const COPYING: Tid = -1;
const COPIED: Tid = -2;

static ASKER: Mutex<()> = Mutex::new(());
static STATE: AtomicI32 = AtomicI32::new(IDLE);
static REQUEST: AtomicPtr<Request> = AtomicPtr::new(null_mut());

struct Request {
    memory: File,
    stack: StackCopy,
}

impl Request {
    /// This only makes a system call, so a signal handler may call it.
    fn copy(&mut self, registers: Registers) {
        let bytes = &mut self.stack.bytes;
        self.stack.registers = registers;
        let address = registers.stack_pointer as libc::off_t;
        // SAFETY: the buffer has room for its capacity, and the kernel fills as many bytes as it says. The read stops
        // where the mapped memory ends.
        unsafe {
            let length = libc::pread(self.memory.as_raw_fd(), bytes.as_mut_ptr().cast(), bytes.capacity(), address);
            bytes.set_len(usize::try_from(length).unwrap_or(0));
        }
    }
}

/// The stack of a thread of this process. One that runs is waited for until `deadline`.
pub(crate) fn copy_stack(tid: Tid, deadline: Instant) -> Option<StackCopy> {
    if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) || tid == current_tid() {
        return None;
    }
    let memory = proc_files::open(format_args!("/proc/self/mem")).ok()?;
    let mut request = Request { memory, stack: StackCopy { registers: Registers::default(), bytes: sys_vec() } };
    request.stack.bytes.reserve_exact(MOST_BYTES);
    while !copy_asleep(tid, &mut request)? {
        if Instant::now() >= deadline {
            return None;
        }
        if copy_running(tid, &mut request) {
            break;
        }
        std::thread::sleep(PAUSE);
    }
    Some(request.stack)
}

fn task_file(tid: Tid, name: &str) -> Option<proc_files::Contents> {
    proc_files::read(format_args!("/proc/{}/task/{tid}/{name}", own_pid())).ok()
}

/// Whether the thread slept all through the copying. `None` if it cannot be looked at.
fn copy_asleep(tid: Tid, request: &mut Request) -> Option<bool> {
    let syscall = || Some(Syscall::parse(task_file(tid, "syscall")?.text()));
    let before = switches(&task_file(tid, "status")?)?;
    let Some(call) = syscall()? else { return Some(false) };
    request.copy(Registers {
        instruction: call.instruction as usize,
        stack_pointer: call.stack_pointer as usize,
        frame_pointer: None,
    });
    Some(syscall()? == Some(call) && switches(&task_file(tid, "status")?)? == before)
}

fn copy_running(tid: Tid, request: &mut Request) -> bool {
    // In a forked child its holder may be gone, so it is never waited for.
    let Ok(_asker) = ASKER.try_lock() else { return false };
    let Some(handler) = Handler::install(tid) else { return false };
    REQUEST.store(request, Ordering::Relaxed);
    STATE.store(tid, Ordering::Release);
    if let Some(_timer) = CpuTimer::start(tid, handler.signal) {
        let start = Instant::now();
        while STATE.load(Ordering::Acquire) != COPIED && start.elapsed() < ONE_TRY {
            std::thread::sleep(PAUSE);
        }
    }
    if STATE.compare_exchange(tid, IDLE, Ordering::Relaxed, Ordering::Relaxed).is_ok() {
        return false;
    }
    while STATE.load(Ordering::Acquire) != COPIED {
        std::thread::sleep(PAUSE);
    }
    true
}

extern "C" fn copy_own_stack(_signal: c_int, _info: *mut libc::siginfo_t, context: *mut c_void) {
    if STATE.compare_exchange(current_tid(), COPYING, Ordering::Acquire, Ordering::Relaxed).is_err() {
        return;
    }
    // SAFETY: in the state `COPYING` the request is this handler's. The kernel passes a valid context, and `errno` is
    // this thread's own.
    unsafe {
        let errno = *libc::__errno_location();
        (*REQUEST.load(Ordering::Relaxed)).copy(registers_in(&*context.cast()));
        *libc::__errno_location() = errno;
    }
    STATE.store(COPIED, Ordering::Release);
}

fn registers_in(context: &libc::ucontext_t) -> Registers {
    let saved = &context.uc_mcontext;
    let [instruction, stack_pointer, frame_pointer] = cfg_select! {
        target_arch = "x86_64" => [libc::REG_RIP, libc::REG_RSP, libc::REG_RBP].map(|at| saved.gregs[at as usize] as usize),
        target_arch = "aarch64" => [saved.pc as usize, saved.sp as usize, saved.regs[29] as usize],
        _ => [0; 3],
    };
    Registers { instruction, stack_pointer, frame_pointer: Some(frame_pointer) }
}

/// `copy_own_stack`, installed for a signal that the program does not use, until this is dropped.
struct Handler {
    signal: c_int,
}

impl Handler {
    fn install(tid: Tid) -> Option<Handler> {
        let blocked = u64::from_str_radix(task_file(tid, "status")?.field("SigBlk:")?, 16).ok()?;
        let is_free = |&signal: &c_int| blocked & signal_bit(signal) == 0 && handler_of(signal) == libc::SIG_DFL;
        let signal = SIGNALS.into_iter().find(is_free)?;
        set_handler(signal, copy_own_stack as *const () as usize);
        Some(Handler { signal })
    }
}

impl Drop for Handler {
    fn drop(&mut self) {
        if handler_of(self.signal) == copy_own_stack as *const () as usize {
            set_handler(self.signal, libc::SIG_DFL);
        }
    }
}

/// A timer that sends a thread one signal, as soon as that has run a little. Dropping it cancels it.
struct CpuTimer(libc::timer_t);

impl CpuTimer {
    fn start(tid: Tid, signal: c_int) -> Option<CpuTimer> {
        // SAFETY: all zeroes is valid for both structures, and the timer is set only once it has been made.
        unsafe {
            let mut event: libc::sigevent = std::mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_notify_thread_id = tid;
            event.sigev_signo = signal;
            let mut id = null_mut();
            if libc::timer_create(cpu_clock(tid), &mut event, &mut id) != 0 {
                return None;
            }
            let timer = CpuTimer(id);
            let mut expiry: libc::itimerspec = std::mem::zeroed();
            expiry.it_value.tv_nsec = 50_000;
            (libc::timer_settime(id, 0, &expiry, null_mut()) == 0).then_some(timer)
        }
    }
}

impl Drop for CpuTimer {
    fn drop(&mut self) {
        // SAFETY: the timer exists, and is deleted only here.
        unsafe { libc::timer_delete(self.0) };
    }
}
