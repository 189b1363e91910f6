//! obligo's own attributes in a swapped crate, in every edition.

#![no_std]
#![deny(warnings)]
#![forbid(unsafe_code)]

extern crate obligo;
extern crate std;

#[obligo::test(timeout = "1m")]
#[should_panic(expected = "deadlock")]
fn std_and_obligo_are_one_runtime() {
    let lock: obligo::sync::Mutex<()> = std::sync::Mutex::new(());
    assert!(std::panic::catch_unwind(|| (lock.lock(), lock.lock())).is_err());
}
