//! The swapped `#[test]` beside other crates' attributes.

#![deny(warnings)]

use serial_test::serial;
use std::sync::{Mutex, mpsc};

fn swallow_a_deadlock() {
    let lock = Mutex::new(());
    assert!(std::panic::catch_unwind(|| (lock.lock(), lock.lock())).is_err());
}

fn wait_for_nobody() {
    let (_sender, receiver) = mpsc::channel::<()>();
    receiver.recv().unwrap();
}

#[test]
#[serial]
#[should_panic(expected = "orphaned-wait")]
fn before_serial() {
    wait_for_nobody();
}

#[serial]
#[test]
#[should_panic(expected = "orphaned-wait")]
fn after_serial() {
    wait_for_nobody();
}

#[test]
#[obligo::test]
#[should_panic(expected = "deadlock")]
fn before_obligo() {
    swallow_a_deadlock();
}

#[obligo::test]
#[test]
#[should_panic(expected = "deadlock")]
fn after_obligo() {
    swallow_a_deadlock();
}

#[tokio::test]
#[should_panic(expected = "deadlock")]
async fn under_tokio() {
    let lock = Mutex::new(());
    let _guards = (lock.lock(), lock.lock());
}

#[test_case::test_case(1 => panics "orphaned-wait")]
fn under_test_case(_case: u8) {
    wait_for_nobody();
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 4, failure_persistence: None, ..Default::default() })]

    #[test]
    #[should_panic(expected = "deadlock")]
    fn under_proptest(_any: u8) {
        swallow_a_deadlock();
    }
}
