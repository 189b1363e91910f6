//! Makes `Instant` and `SystemTime` follow the virtual clock, and the order of a `HashMap` the same in every simulation.
//!
//! Swapping those types would break code that gets them from std, as from a file's metadata. So the program gets its
//! own `clock_gettime` and `getrandom`, which std then calls. Both are weak, so that a crate which defines them wins,
//! and both pass on to the C library outside a simulation.

use crate::engine::sim;
use std::cell::Cell;
use std::ffi::{c_int, c_uint, c_void};
use std::hash::RandomState;
use std::sync::OnceLock;
use std::time::{Duration, Instant, SystemTime};

type ClockGettime = unsafe extern "C" fn(libc::clockid_t, *mut libc::timespec) -> c_int;
type Getrandom = unsafe extern "C" fn(*mut c_void, usize, c_uint) -> isize;

macro_rules! define_weakly {
    ($name:literal, $function:ident) => {
        std::arch::global_asm!(
            concat!(".pushsection .text.obligo_", $name, ",\"ax\",%progbits"),
            ".p2align 2",
            concat!(".weak ", $name),
            concat!(".hidden ", $name),
            concat!(".type ", $name, ",%function"),
            concat!($name, ":"),
            #[cfg(target_arch = "x86_64")]
            "jmp {function}",
            #[cfg(target_arch = "aarch64")]
            "b {function}",
            ".popsection",
            function = sym $function,
        );
    };
}

define_weakly!("clock_gettime", clock_gettime);
define_weakly!("getrandom", getrandom);

struct System {
    /// `None` in a program that is linked statically.
    clock_gettime: Option<ClockGettime>,
    getrandom: Option<Getrandom>,
    /// When the monotonic clock read 0.
    zero: Instant,
    /// What the wall clock read then.
    wall_at_zero: Duration,
}

static SYSTEM: OnceLock<System> = OnceLock::new();

std::thread_local! {
    /// Both functions answer with zeroes.
    static ANSWERS_ZERO: Cell<bool> = const { Cell::new(false) };
}

/// Before `main`, since `dlsym` may allocate, and an allocator may read the clock.
#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = start;

extern "C" fn start() {
    let zero = with_zeroes(Instant::now);
    let wall_at_zero = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(zero.elapsed());
    // SAFETY: those are the types of the C library's functions, and null stands for `None`.
    SYSTEM.get_or_init(|| unsafe {
        let next_clock = libc::dlsym(libc::RTLD_NEXT, c"clock_gettime".as_ptr());
        let next_random = libc::dlsym(libc::RTLD_NEXT, c"getrandom".as_ptr());
        System {
            clock_gettime: std::mem::transmute::<*mut c_void, Option<ClockGettime>>(next_clock),
            getrandom: std::mem::transmute::<*mut c_void, Option<Getrandom>>(next_random),
            zero,
            wall_at_zero,
        }
    });
}

fn with_zeroes<T>(call: impl FnOnce() -> T) -> T {
    ANSWERS_ZERO.set(true);
    let result = call();
    ANSWERS_ZERO.set(false);
    result
}

/// std draws a thread's hash keys once. With fixed ones, a replay token holds in another process.
pub(super) fn fix_hash_keys() {
    with_zeroes(RandomState::new);
}

#[inline]
fn virtual_time(clock: libc::clockid_t) -> Option<Duration> {
    if ANSWERS_ZERO.get() {
        return Some(Duration::ZERO);
    }
    let world = sim::current()?;
    let system = SYSTEM.get()?;
    let base = match clock {
        libc::CLOCK_REALTIME | libc::CLOCK_REALTIME_COARSE => system.wall_at_zero,
        libc::CLOCK_MONOTONIC | libc::CLOCK_MONOTONIC_COARSE | libc::CLOCK_MONOTONIC_RAW => Duration::ZERO,
        _ => return None,
    };
    Some(base.saturating_add(world.read_clock().saturating_duration_since(system.zero)))
}

/// # Safety
/// As for the C library's.
unsafe extern "C" fn clock_gettime(clock: libc::clockid_t, time: *mut libc::timespec) -> c_int {
    // SAFETY: passed on to the caller.
    unsafe {
        if let Some(now) = virtual_time(clock) {
            time.write(libc::timespec { tv_sec: now.as_secs() as _, tv_nsec: now.subsec_nanos().into() });
            return 0;
        }
        match SYSTEM.get().and_then(|system| system.clock_gettime) {
            Some(next) => next(clock, time),
            None => libc::syscall(libc::SYS_clock_gettime, clock, time) as c_int,
        }
    }
}

/// # Safety
/// As for the C library's.
unsafe extern "C" fn getrandom(buffer: *mut c_void, length: usize, flags: c_uint) -> isize {
    // SAFETY: passed on to the caller.
    unsafe {
        if ANSWERS_ZERO.get() {
            buffer.write_bytes(0, length);
            return length as isize;
        }
        match SYSTEM.get().and_then(|system| system.getrandom) {
            Some(next) => next(buffer, length, flags),
            None => libc::syscall(libc::SYS_getrandom, buffer, length, flags) as isize,
        }
    }
}
