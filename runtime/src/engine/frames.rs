//! Finds the calls that led to a site, by following frame pointers.
//!
//! `cargo obligo` builds every crate with them. C code may keep anything in that register, so a pointer is followed
//! only if it leads further up this thread's own stack. Without the tool, on another system or on a coroutine's stack,
//! a site is returned as it is.

use super::context::internally;
use super::sim;
use crate::base::{Noun, Plain, Site, callers, sys_vec, with_local};

/// Optimised code has inlined most calls, so a few frames reach the user's.
const OPTIMISED_DEPTH: usize = 4;
/// In other code a few frames lie between the lock and the user's site,
const OWN_SITE_DEPTH: usize = 12;
/// and many more if the site is a dependency's.
const DEPENDENCY_DEPTH: usize = 24;
/// A thread pool's wait lies under dozens of the pool's own frames.
const WAIT_DEPTH: usize = 64;

/// tokio takes a mutex here in almost every call, and never hands out its guard, so nobody needs a holder's callers.
const TOKIOS_MUTEXES: [&str; 2] = ["/src/loom/std/mutex.rs", "/src/loom/std/parking_lot.rs"];

const IS_SUPPORTED: bool =
    cfg!(all(obligo_tool, target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")));

/// What a frame pointer points at.
#[derive(Clone, Copy)]
#[repr(C)]
struct FrameRecord {
    parent: usize,
    return_address: usize,
}

/// The addresses at which a whole `FrameRecord` lies in the thread's stack. Both are 0 until they are first needed.
struct Bounds {
    lowest: Plain<usize>,
    highest: Plain<usize>,
}

std::thread_local!(static STACK: Bounds = const { Bounds { lowest: Plain::new(0), highest: Plain::new(0) } });

/// `site` with enough callers to reach the user's code from a lock. It is cheap enough for a fast path.
#[cfg_attr(not(obligo_tool), expect(dead_code))]
#[inline(always)]
pub(crate) fn with_nearest_callers(site: Site, noun: Noun) -> Site {
    if !IS_SUPPORTED {
        return site;
    }
    if is_optimised()
        && let frame = frame_pointer()
        && let Some(highest) = top_of_stack(frame)
    {
        let mut addresses = [0; OPTIMISED_DEPTH];
        addresses[0] = program_counter();
        // SAFETY: `frame` is this function's own, and is in the stack that ends at `highest`.
        unsafe { walk(frame, highest, &mut addresses[1..]) };
        return callers::attach_few(site, addresses);
    }
    with_unoptimised_callers(site, noun)
}

#[inline(never)]
fn with_unoptimised_callers(site: Site, noun: Noun) -> Site {
    let file = site.file().as_bytes();
    // Cargo names a workspace's own files by relative paths.
    if file.first() != Some(&b'/') {
        with_frames::<OWN_SITE_DEPTH>(site)
    } else if noun == Noun::Mutex && TOKIOS_MUTEXES.iter().any(|end| file.ends_with(end.as_bytes())) {
        site
    } else {
        with_frames::<DEPENDENCY_DEPTH>(site)
    }
}

/// Whether the function that this is inlined into, in the user's crate, is optimised. There it is a constant.
#[inline(always)]
pub(crate) fn is_optimised() -> bool {
    // Called through a pointer, so that only the optimiser of the user's crate can inline it.
    const IS_INLINED: fn(usize) -> bool = is_current_frame;
    !IS_SUPPORTED || IS_INLINED(frame_identity())
}

/// `site` with all the callers that a report may need, for a thread that is about to sleep.
#[inline(always)]
pub(crate) fn with_callers(site: Site) -> Site {
    if IS_SUPPORTED { with_wait_frames(site) } else { site }
}

/// `site` with its callers if this is a coroutine's stack, where only unwinding finds them. That takes microseconds.
pub(crate) fn with_unwound_callers(site: Site) -> Site {
    if !cfg!(obligo_tool) || sim::current().is_none() {
        return site;
    }
    internally(|| {
        let mut addresses = sys_vec();
        backtrace::trace(|frame| {
            addresses.push(frame.ip().addr());
            addresses.len() < WAIT_DEPTH
        });
        callers::attach(site, &addresses)
    })
}

/// Fills `buffer` with return addresses, innermost first, and says how many there were. It leaves out the frames at or
/// above the address `outermost`.
#[inline(always)]
pub(crate) fn return_addresses(outermost: usize, buffer: &mut [usize]) -> usize {
    if !IS_SUPPORTED {
        return 0;
    }
    if with_local(&STACK, |stack| stack.lowest.get()) == 0 {
        measure_stack();
    }
    let frame = frame_pointer();
    let Some(highest) = top_of_stack(frame) else { return 0 };
    // SAFETY: `frame` is this function's own, and is in the stack that ends at `highest`.
    unsafe { walk(frame, highest.min(outermost.saturating_sub(1)), buffer) }
}

#[inline(never)]
fn with_wait_frames(site: Site) -> Site {
    with_frames::<WAIT_DEPTH>(site)
}

#[inline(always)]
fn with_frames<const DEPTH: usize>(site: Site) -> Site {
    let mut addresses = [0; DEPTH];
    match return_addresses(usize::MAX, &mut addresses) {
        0 => site,
        count => callers::attach(site, &addresses[..count]),
    }
}

/// Fills `addresses` with return addresses, innermost first, and says how many there were.
///
/// # Safety
/// The record at `frame`, and all above it up to the one at `highest`, is part of this thread's stack.
#[inline(always)]
unsafe fn walk(mut frame: usize, highest: usize, addresses: &mut [usize]) -> usize {
    for (index, address) in addresses.iter_mut().enumerate() {
        // SAFETY: `frame` only rises, and not past `highest`.
        let record = unsafe { std::ptr::with_exposed_provenance::<FrameRecord>(frame).read_unaligned() };
        *address = record.return_address;
        // One comparison says that it is above `frame`, and not above `highest`.
        if highest.wrapping_sub(record.parent) >= highest.saturating_sub(frame) {
            return index + 1;
        }
        frame = record.parent;
    }
    addresses.len()
}

/// `None` if `frame` is not in the thread's own stack, or that has not been measured yet.
#[inline(always)]
fn top_of_stack(frame: usize) -> Option<usize> {
    with_local(&STACK, |stack| {
        let highest = stack.highest.get();
        (stack.lowest.get() <= frame && frame <= highest).then_some(highest)
    })
}

#[cold]
fn measure_stack() {
    // Bounds that no frame is within keep a thread from asking again.
    let bounds = stack_of_thread().unwrap_or(usize::MAX..size_of::<FrameRecord>());
    with_local(&STACK, |stack| {
        stack.lowest.set(bounds.start);
        stack.highest.set(bounds.end - size_of::<FrameRecord>());
    });
}

#[cfg(target_os = "linux")]
fn stack_of_thread() -> Option<std::ops::Range<usize>> {
    let mut attributes = std::mem::MaybeUninit::uninit();
    let mut start = std::ptr::null_mut();
    let mut size = 0;
    // SAFETY: the attributes are used only after the first call has filled them, and are destroyed once.
    let failure = unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let failure = libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        failure
    };
    (failure == 0).then(|| start.addr()..start.addr() + size)
}

#[cfg(not(target_os = "linux"))]
fn stack_of_thread() -> Option<std::ops::Range<usize>> {
    None
}

#[inline]
fn is_current_frame(frame: usize) -> bool {
    frame_identity() == frame
}

/// The result of one instruction. It is not marked `nostack`, so the function has set up its frame by then.
macro_rules! read {
    (x86_64: $x86_64:literal, aarch64: $aarch64:literal $(, $option:ident)?) => {{
        let value: usize;
        cfg_select! {
            target_arch = "x86_64" => {
                // SAFETY: it only writes its output.
                unsafe { std::arch::asm!($x86_64, out(reg) value, options(nomem, preserves_flags $(, $option)?)) };
            }
            target_arch = "aarch64" => {
                // SAFETY: it only writes its output.
                unsafe { std::arch::asm!($aarch64, out(reg) value, options(nomem, preserves_flags $(, $option)?)) };
            }
            _ => { value = 0; }
        }
        value
    }};
}

#[inline(always)]
fn frame_pointer() -> usize {
    read!(x86_64: "mov {}, rbp", aarch64: "mov {}, x29")
}

/// The frame pointer, read so that the optimiser takes two reads in one function to be equal.
#[inline(always)]
fn frame_identity() -> usize {
    read!(x86_64: "mov {}, rbp", aarch64: "mov {}, x29", pure)
}

/// The address of the next instruction, as a return address would be.
#[inline(always)]
fn program_counter() -> usize {
    read!(x86_64: "lea {}, [rip]", aarch64: "adr {}, .+4")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_walk_stops_at_a_pointer_that_leaves_the_stack_or_leads_down() {
        for stray in [0, 1, usize::MAX] {
            let mut stack = [0, 11, 0, 22, stray, 33];
            let base = stack.as_mut_ptr();
            let bottom = base.expose_provenance();
            let record = size_of::<FrameRecord>();
            let mut addresses = [0; 5];
            // SAFETY: the three records are the array.
            let count = unsafe {
                base.write(bottom + record);
                base.add(2).write(bottom + 2 * record);
                walk(bottom, bottom + 2 * record, &mut addresses)
            };
            assert_eq!(addresses[..count], [11, 22, 33]);
        }
    }
}
