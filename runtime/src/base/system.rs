//! Collections on the system allocator.
//!
//! The user's global allocator may take obligo's locks, so whatever an ordinary lock operation touches is kept here.

use allocator_api2::alloc::System;
use allocator_api2::boxed::Box;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering, fence};

pub(crate) type SysVec<T> = allocator_api2::vec::Vec<T, System>;

/// A map keyed by ids. Its order is the same on every run that has the same keys.
pub(crate) type Map<V> = hashbrown::HashMap<u64, V, BuildHasherDefault<IdHasher>, System>;

pub(crate) const fn sys_vec<T>() -> SysVec<T> {
    SysVec::new_in(System)
}

/// In place of `collect`, which only the global allocator has.
pub(crate) fn sys_vec_of<T>(items: impl IntoIterator<Item = T>) -> SysVec<T> {
    let mut vec = sys_vec();
    vec.extend(items);
    vec
}

pub(crate) const fn sys_map<V>() -> Map<V> {
    Map::with_hasher_in(BuildHasherDefault::new(), System)
}

#[derive(Default)]
pub(crate) struct IdHasher(u64);

impl Hasher for IdHasher {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.write_u64(byte.into());
        }
    }

    #[inline]
    fn write_u64(&mut self, id: u64) {
        self.0 = super::hash::fold(self.0, id).rotate_left(26);
    }
}

#[repr(C)]
struct Counted<T> {
    /// First, so that a pointer to it is a pointer to the whole.
    value: T,
    count: AtomicUsize,
}

/// An `Arc` on the system allocator.
pub(crate) struct Shared<T>(NonNull<Counted<T>>);

// SAFETY: the count is atomic, and the bounds are those of `Arc`.
unsafe impl<T: Send + Sync> Send for Shared<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send + Sync> Sync for Shared<T> {}
impl<T> std::panic::UnwindSafe for Shared<T> {}
impl<T> std::panic::RefUnwindSafe for Shared<T> {}

impl<T> Shared<T> {
    #[inline]
    pub fn new(value: T) -> Shared<T> {
        Shared::in_place(|| value)
    }

    /// Allocates first, so that a large value is not built on the stack and then copied.
    #[inline(always)]
    pub fn in_place(make: impl FnOnce() -> T) -> Shared<T> {
        let empty = Box::new_uninit_in(System);
        Shared(NonNull::from(Box::leak(Box::write(empty, Counted { value: make(), count: AtomicUsize::new(1) }))))
    }

    pub fn as_ptr(this: &Shared<T>) -> *const T {
        this.0.as_ptr().cast()
    }

    /// How many references there are. What the others did before they were dropped is visible.
    pub fn count(this: &Shared<T>) -> usize {
        this.counted().count.load(Ordering::Acquire)
    }

    pub fn into_raw(this: Shared<T>) -> *const T {
        Shared::as_ptr(&std::mem::ManuallyDrop::new(this))
    }

    /// # Safety
    /// `pointer` came from `into_raw`, and the caller owns the count that went with it.
    pub unsafe fn from_raw(pointer: *const T) -> Shared<T> {
        // SAFETY: `into_raw` never returns null.
        Shared(unsafe { NonNull::new_unchecked(pointer.cast_mut().cast()) })
    }

    /// Gives up this reference, and returns the value if it was the last one.
    pub fn into_inner(this: Shared<T>) -> Option<T> {
        // SAFETY: `this` is never dropped, so its count is given up once.
        unsafe { std::mem::ManuallyDrop::new(this).release() }.map(|last| Box::into_inner(last).value)
    }

    /// # Safety
    /// `self` is not used or dropped afterwards.
    #[inline]
    unsafe fn release(&self) -> Option<Box<Counted<T>, System>> {
        (self.counted().count.fetch_sub(1, Ordering::Release) == 1).then(|| {
            fence(Ordering::Acquire);
            // SAFETY: the count reached 0, so nobody else can reach the box that `new` leaked.
            unsafe { Box::from_raw_in(self.0.as_ptr(), System) }
        })
    }

    #[inline]
    fn counted(&self) -> &Counted<T> {
        // SAFETY: this reference's count keeps the allocation alive.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Shared<T> {
    #[inline]
    fn clone(&self) -> Shared<T> {
        if self.counted().count.fetch_add(1, Ordering::Relaxed) > isize::MAX as usize {
            std::process::abort();
        }
        Shared(self.0)
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.counted().value
    }
}

impl<T> Drop for Shared<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the last use of `self`.
        drop(unsafe { self.release() });
    }
}
