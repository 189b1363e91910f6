#![no_std]
#![deny(warnings)]

#[macro_use]
extern crate std;

use std::prelude::v1::*;
use std::sync::Mutex;

thread_local!(static NAMES: Vec<String> = vec![]);

#[test]
#[should_panic(expected = "deadlock")]
fn a_plain_test_is_watched() {
    let _: &std::thread::LocalKey<Vec<String>> = &NAMES;
    let lock = Mutex::new(());
    assert!(std::panic::catch_unwind(|| (lock.lock(), lock.lock())).is_err());
}
