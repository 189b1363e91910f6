//! Loads and stores for the fast paths, which stay cheap in an unoptimised build, since that is how tests run.
//!
//! There, each method of a `Cell` is a call or two, and each access to an atomic is two calls and a jump table.

use std::cell::UnsafeCell;
use std::mem::transmute;
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicU64};
use std::thread::LocalKey;

/// A `Cell`.
#[repr(transparent)]
pub(crate) struct Plain<T>(UnsafeCell<T>);

impl<T: Copy> Plain<T> {
    pub const fn new(value: T) -> Plain<T> {
        Plain(UnsafeCell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        // SAFETY: it is laid out as a `T`, it is not `Sync`, and no reference to the value outlives a call.
        unsafe { *transmute::<&Plain<T>, &T>(self) }
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        // SAFETY: as in `get`.
        unsafe { *self.0.get() = value }
    }
}

/// `key.with(work)`, for a value without a destructor. std's `with` is not `#[inline]`, so it stays an indirect call even
/// in the tool's optimised runtime.
#[inline(always)]
pub(crate) fn with_local<T, R>(key: &'static LocalKey<T>, work: impl FnOnce(&T) -> R) -> R {
    match key.try_with(work) {
        Ok(result) => result,
        Err(_) => panic!("a thread-local of obligo's is used after its destruction"),
    }
}

/// `load` and `store` with `Ordering::Relaxed`.
pub(crate) trait Relax<T> {
    fn get(&self) -> T;
    fn set(&self, value: T);
}

macro_rules! relax {
    ($atomic:ty, $value:ty, $register:ident $(, $parameter:ident)?) => {
        #[cfg(all(debug_assertions, target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
        impl<$($parameter)?> Relax<$value> for $atomic {
            #[inline(always)]
            fn get(&self) -> $value {
                let value: $value;
                // SAFETY: an aligned `mov` of at most a word is atomic, and is what the optimiser makes of a relaxed load.
                unsafe { std::arch::asm!("mov {}, [{}]", lateout($register) value, in(reg) self, options(nostack)) };
                value
            }

            #[inline(always)]
            fn set(&self, value: $value) {
                // SAFETY: as in `get`.
                unsafe { std::arch::asm!("mov [{}], {}", in(reg) self, in($register) value, options(nostack)) };
            }
        }

        #[cfg(not(all(debug_assertions, target_arch = "x86_64", target_pointer_width = "64", not(miri))))]
        impl<$($parameter)?> Relax<$value> for $atomic {
            #[inline(always)]
            fn get(&self) -> $value {
                self.load(std::sync::atomic::Ordering::Relaxed)
            }

            #[inline(always)]
            fn set(&self, value: $value) {
                self.store(value, std::sync::atomic::Ordering::Relaxed);
            }
        }
    };
}

relax!(AtomicU8, u8, reg_byte);
relax!(AtomicU64, u64, reg);
relax!(AtomicPtr<T>, *mut T, reg, T);
