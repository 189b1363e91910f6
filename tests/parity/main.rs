//! obligo's types are std's and `parking_lot`'s in all but their checks.
//!
//! Each file in `shared/` is compiled once against the original and once against obligo, so the original itself is
//! the reference.

#![allow(clippy::duplicate_mod)]

#[path = "../common/mod.rs"]
mod common;
mod differential;
#[cfg(not(obligo_portable))]
mod drift;
mod shapes;

#[path = "shared"]
mod original {
    use {::parking_lot as lot, std as family};
    mod channels;
    pub mod interpret;
    mod locks;
    mod once;
    pub mod output;
    mod parking_lot;
    mod threads;
    pub mod traits;
    mod typing;
}

#[path = "shared"]
mod ours {
    use {obligo as family, obligo::parking_lot as lot};
    mod channels;
    pub mod interpret;
    mod locks;
    mod once;
    pub mod output;
    mod parking_lot;
    mod threads;
    pub mod traits;
    mod typing;
}
