//! Plain std tests, valid in every edition. Those that swallow a deadlock pass only if `#[test]` is obligo's.

#![deny(warnings)]
#![forbid(unsafe_code)]

use std::cell::Cell;
use std::sync::{mpsc, Arc, Mutex};
use std::{env, panic, thread};

fn swallow_a_deadlock() {
    let lock = Mutex::new(());
    assert!(panic::catch_unwind(|| (lock.lock(), lock.lock())).is_err());
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_plain_test_is_watched() {
    swallow_a_deadlock();
}

#[test]
#[should_panic(expected = "orphaned-wait")]
fn a_hang_is_reported() {
    let (_sender, receiver) = mpsc::channel::<()>();
    receiver.recv().unwrap();
}

#[test]
fn thread_locals_are_obligos() {
    thread_local!(static BY_PRELUDE: Cell<u8> = Cell::new(1));
    std::thread_local!(static BY_PATH: Cell<u8> = const { Cell::new(2) });
    let keys: [&'static thread::LocalKey<Cell<u8>>; 2] = [&BY_PRELUDE, &BY_PATH];
    assert_eq!(keys[0].get() + keys[1].get(), 3);
    assert!(std::any::type_name::<thread::LocalKey<u8>>().starts_with("obligo::"));
}

#[test]
fn the_rest_of_std_is_there() -> Result<(), env::VarError> {
    assert_eq!(env::var("CARGO_PKG_NAME")?, std::env!("CARGO_PKG_NAME"));
    let caught: thread::Result<()> = panic::catch_unwind(|| std::panic!("on purpose"));
    assert!(caught.is_err());
    let shared: Arc<Vec<u8>> = Arc::new(std::vec![1]);
    assert_eq!(format!("{:?}", shared), "[1]");
    Ok(())
}

#[test]
fn join_handles_have_their_unix_extension() {
    use std::os::unix::prelude::JoinHandleExt;
    let handle = thread::spawn(|| ());
    assert_ne!(handle.as_pthread_t() as usize, 0);
    handle.join().unwrap();
}

mod with_the_prelude_imported_by_hand {
    use std::prelude::v1::*;

    #[test]
    #[should_panic(expected = "deadlock")]
    fn a_plain_test_is_watched() {
        let _: Option<String> = None;
        super::swallow_a_deadlock();
    }
}
