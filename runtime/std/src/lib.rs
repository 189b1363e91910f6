//! std, with `sync`, `thread`, `thread_local!` and `#[test]` swapped for obligo's.
//!
//! Depend on it under the name `std`, and a crate's tests report deadlocks with no edit to their source:
//!
//! ```toml
//! [dev-dependencies]
//! std = { package = "obligo-std", path = "../obligo/runtime/std" }
//! ```
//!
//! | Feature | Effect |
//! |---|---|
//! | `monitor` (default) | Without it, nothing is checked |
//! | `std-atomics` | `std::sync::atomic` stays std's own, so the explorer does not switch threads at an atomic |
//!
//! ```
//! extern crate obligo_std as std;
//!
//! fn main() {
//!     let counter = std::sync::Mutex::new(0);
//!     let report = obligo::check(|| (*counter.lock().unwrap(), *counter.lock().unwrap())).unwrap_err();
//!     assert_eq!(report.kind(), obligo::Kind::Deadlock);
//! }
//! ```

#[doc(no_inline)]
pub use ::std::*;

#[doc(no_inline)]
pub use obligo::{thread, thread_local};

#[doc(hidden)]
pub use obligo::__private as __obligo;

// At the root for `#![no_std]` crates, whose prelude is core's but which get it by `#[macro_use] extern crate std`.
// `cargo obligo` reaches every test through libtest instead.
#[cfg(not(obligo_tool))]
#[doc(hidden)]
pub use obligo_macros::swapped_test as test;

/// obligo's locks, channels and atomics, under std's names.
///
/// ```
/// let lock = obligo_std::sync::Mutex::new(1);
/// assert_eq!(*lock.lock().unwrap(), 1);
/// ```
pub mod sync {
    #[cfg(feature = "std-atomics")]
    #[doc(no_inline)]
    pub use ::std::sync::atomic;
    #[doc(no_inline)]
    pub use obligo::sync::*;
}

/// std's preludes, with obligo's `thread_local!` and `#[test]`.
///
/// ```
/// obligo_std::prelude::rust_2024::thread_local!(static DEPTH: u8 = 1);
/// let key = &DEPTH;
/// assert_eq!(key.with(|depth| *depth), 1);
/// ```
pub mod prelude {
    /// The prelude that crates import by hand. It has no `test`.
    ///
    /// A glob import of any `test` but the one in the importer's own prelude makes `#[test]` ambiguous. That one is
    /// ours in most crates and core's in `#![no_std]` ones, so only having none suits both.
    pub mod v1 {
        #[doc(no_inline)]
        pub use crate::thread_local;
        #[cfg(not(obligo_tool))]
        #[allow(hidden_glob_reexports, unused_imports)]
        use ::core::prelude::v1::test;
        #[doc(no_inline)]
        pub use ::std::prelude::v1::*;
    }

    macro_rules! editions {
        ($($edition:ident)*) => {$(
            /// What the compiler imports into each module of a crate of this edition.
            pub mod $edition {
                #[cfg(not(obligo_tool))]
                #[doc(no_inline)]
                pub use crate::test;
                #[doc(no_inline)]
                pub use crate::thread_local;
                #[doc(no_inline)]
                pub use ::std::prelude::$edition::*;
            }
        )*};
    }

    editions!(rust_2015 rust_2018 rust_2021 rust_2024);
}
