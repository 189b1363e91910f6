//! [`std::sync::atomic`], with each access visible to the explorer.
//!
//! On real threads these types do just what std's do, and they have the same layout. Under the explorer each access
//! is a point at which another thread may run, and all of them are sequentially consistent whatever [`Ordering`] is
//! asked for.
//!
//! ```
//! use obligo::sync::atomic::{AtomicUsize, Ordering};
//!
//! let done = AtomicUsize::new(0);
//! obligo::thread::scope(|s| {
//!     s.spawn(|| done.fetch_add(1, Ordering::Relaxed));
//!     s.spawn(|| done.fetch_add(1, Ordering::Relaxed));
//! });
//! assert_eq!(done.into_inner(), 2);
//! ```

mod methods;

use std::fmt;
use std::panic::Location;
use std::sync::atomic as native;
#[expect(deprecated)]
pub use std::sync::atomic::spin_loop_hint;
pub use std::sync::atomic::{Ordering, compiler_fence, fence};

use crate::engine::Use;
use crate::raw;
use methods::{atomic_type, example, fetch_methods};

atomic_type!(AtomicBool, bool, "false", "true");

impl AtomicBool {
    fetch_methods! { AtomicBool, bool, bool;
        /// Replaces the value with its logical and with `val`.
        fetch_and: "true", "false" => "false";
        /// Replaces the value with the negation of its logical and with `val`.
        fetch_nand: "true", "true" => "false";
        /// Replaces the value with its logical or with `val`.
        fetch_or: "false", "true" => "true";
        /// Flips the value if `val` is true.
        fetch_xor: "true", "true" => "false";
    }

    /// Flips the value, and returns the one before.
    #[doc = example!(AtomicBool, "true", "assert!(atomic.fetch_not(SeqCst));\nassert!(!atomic.into_inner());")]
    #[inline]
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        raw::atomic(self.0.as_ptr(), Use::Store, Location::caller(), || self.0.fetch_not(order))
    }
}

atomic_type!(AtomicPtr<T>, *mut T, "std::ptr::null_mut::<u16>()", "std::ptr::dangling_mut::<u16>()");

/// The text of a `*mut u16` with the given address, for examples.
macro_rules! at {
    ($address:literal) => {
        concat!("std::ptr::without_provenance_mut::<u16>(", $address, ")")
    };
}

impl<T> AtomicPtr<T> {
    fetch_methods! { AtomicPtr, usize, *mut T;
        /// Moves the pointer up by `val` elements, wrapping around.
        fetch_ptr_add: at!(8), "2" => at!(12);
        /// Moves the pointer down by `val` elements, wrapping around.
        fetch_ptr_sub: at!(8), "2" => at!(4);
        /// Moves the pointer up by `val` bytes, wrapping around.
        fetch_byte_add: at!(8), "2" => at!(10);
        /// Moves the pointer down by `val` bytes, wrapping around.
        fetch_byte_sub: at!(8), "2" => at!(6);
        /// Sets the bits of the address that are set in `val`.
        fetch_or: at!(8), "1" => at!(9);
        /// Clears the bits of the address that are clear in `val`.
        fetch_and: at!(9), "!1" => at!(8);
        /// Flips the bits of the address that are set in `val`.
        fetch_xor: at!(9), "3" => at!(10);
    }
}

impl<T> fmt::Pointer for AtomicPtr<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&self.load(Ordering::Relaxed), f)
    }
}

macro_rules! atomic_integers {
    ($($width:literal: $($name:ident($int:ty)),*;)*) => {$($(
        #[cfg(target_has_atomic = $width)]
        atomic_type!($name, $int, "3", "8");

        #[cfg(target_has_atomic = $width)]
        impl $name {
            fetch_methods! { $name, $int, $int;
                /// Adds `val`, wrapping around.
                fetch_add: "6", "3" => "9";
                /// Subtracts `val`, wrapping around.
                fetch_sub: "6", "4" => "2";
                /// Clears the bits that are clear in `val`.
                fetch_and: "0b110", "0b011" => "0b010";
                /// Replaces the value with the complement of its bitwise and with `val`.
                fetch_nand: "0b110", "0b011" => "!0b010";
                /// Sets the bits that are set in `val`.
                fetch_or: "0b110", "0b011" => "0b111";
                /// Flips the bits that are set in `val`.
                fetch_xor: "0b110", "0b011" => "0b101";
                /// Raises the value to `val` if it is lower.
                fetch_max: "6", "9" => "9";
                /// Lowers the value to `val` if it is higher.
                fetch_min: "6", "3" => "3";
            }
        }
    )*)*};
}

atomic_integers! {
    "8": AtomicI8(i8), AtomicU8(u8);
    "16": AtomicI16(i16), AtomicU16(u16);
    "32": AtomicI32(i32), AtomicU32(u32);
    "64": AtomicI64(i64), AtomicU64(u64);
    "ptr": AtomicIsize(isize), AtomicUsize(usize);
}

macro_rules! initial_values {
    ($($constant:ident: $name:ident = $value:literal;)*) => {$(
        #[doc = concat!("An [`", stringify!($name), "`] that holds `", $value, "`.")]
        #[doc = concat!(
            "\n```\n# #![allow(deprecated)]\n",
            "assert_eq!(obligo::sync::atomic::", stringify!($constant), ".into_inner(), ", $value, ");\n```"
        )]
        #[deprecated(note = "use `new`")]
        #[allow(clippy::declare_interior_mutable_const, reason = "each use is meant to be a fresh copy")]
        pub const $constant: $name = $name::new($value);
    )*};
}

initial_values! {
    ATOMIC_BOOL_INIT: AtomicBool = false;
    ATOMIC_ISIZE_INIT: AtomicIsize = 0;
    ATOMIC_USIZE_INIT: AtomicUsize = 0;
}
