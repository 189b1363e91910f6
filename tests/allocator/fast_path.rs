//! Uncontended operations allocate nothing.
//!
//! obligo's own records bypass the global allocator, so the count is taken one layer down, in front of the C library.

use std::cell::Cell;
use std::ffi::{c_int, c_void};

use obligo::parking_lot;
use obligo::sync::{Condvar, Mutex, OnceLock, RwLock, mpsc};

use crate::common::apart;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

macro_rules! counted {
    ($($name:ident = $real:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) -> *mut c_void {
            unsafe extern "C" {
                fn $real($($argument: $type),*) -> *mut c_void;
            }
            ALLOCATIONS.set(ALLOCATIONS.get() + 1);
            // SAFETY: this is glibc's own function of that name, with the caller's arguments.
            unsafe { $real($($argument),*) }
        }
    )*};
}

counted! {
    malloc = __libc_malloc(size: usize);
    calloc = __libc_calloc(count: usize, size: usize);
    realloc = __libc_realloc(block: *mut c_void, size: usize);
    memalign = __libc_memalign(alignment: usize, size: usize);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn posix_memalign(block: *mut *mut c_void, alignment: usize, size: usize) -> c_int {
    // SAFETY: the caller gives a valid alignment, and a place for the result.
    unsafe {
        *block = memalign(alignment, size);
        if (*block).is_null() { libc::ENOMEM } else { 0 }
    }
}

/// How often `operation` allocates in a thousand runs, once the thread and its order are known.
fn allocations<T>(operation: impl Fn() -> T) -> u64 {
    (0..10).for_each(|_| drop(operation()));
    let before = ALLOCATIONS.get();
    (0..1_000).for_each(|_| drop(std::hint::black_box(operation())));
    ALLOCATIONS.get() - before
}

#[test]
fn uncontended_operations_allocate_nothing() {
    apart(&[], || {
        let (outer, inner, shared) = (Mutex::new(()), Mutex::new(()), RwLock::new(()));
        let (high, low) = (Mutex::new(()).with_level(2), Mutex::new(()).with_level(1));
        let (other_family, cell, condvar) = (parking_lot::Mutex::new(()), OnceLock::new(), Condvar::new());
        assert_eq!(allocations(|| Box::new(1)), 1_000, "the count does not work");

        assert_eq!(allocations(|| outer.lock()), 0);
        assert_eq!(allocations(|| outer.try_lock()), 0);
        assert_eq!(allocations(|| (outer.lock(), inner.lock())), 0);
        assert_eq!(allocations(|| (high.lock(), low.lock())), 0);
        assert_eq!(allocations(|| shared.read()), 0);
        assert_eq!(allocations(|| shared.write()), 0);
        assert_eq!(allocations(|| other_family.lock()), 0);
        assert_eq!(allocations(|| cell.get_or_init(|| 1)), 0);
        assert_eq!(allocations(|| condvar.notify_one()), 0);
        assert_eq!(allocations(|| drop(Mutex::new(()).lock())), 0);
        assert_eq!(allocations(|| outer.lock().map(|_held| drop(Mutex::new(()).lock()))), 0);
    })
    .assert_clean();
}

#[test]
fn a_bounded_channel_has_its_buffer_from_the_start() {
    apart(&[], || {
        let (sender, receiver) = mpsc::sync_channel(100);
        assert!(receiver.try_recv().is_err());
        let before = ALLOCATIONS.get();
        for _ in 0..3 {
            (0..100).for_each(|number| sender.try_send(number).unwrap());
            assert_eq!(receiver.try_iter().count(), 100);
        }
        assert_eq!(ALLOCATIONS.get(), before);

        let (sender, receiver) = mpsc::sync_channel(usize::MAX / 2);
        sender.send(1).unwrap();
        assert_eq!(receiver.recv(), Ok(1));
    })
    .assert_clean();
}
