//! `#[obligo::test]` and `#[obligo::main]`.
//!
//! A test that swallows a deadlock and yet expects a panic passes only if the attribute watches it.

#![deny(warnings)]
#![forbid(unsafe_code)]

use obligo::sync::Mutex;
use obligo::thread;
use std::num::ParseIntError;
use std::process::{ExitCode, Termination};
use std::time::Duration;

fn swallow_a_deadlock() {
    let lock = Mutex::new(());
    let outcome = std::panic::catch_unwind(|| (lock.lock(), lock.lock()));
    assert!(outcome.is_err());
}

/// The names that the harness lists for `filter`, a line each.
fn listed(filter: &[&str]) -> Vec<String> {
    let output =
        std::process::Command::new(std::env::current_exe().unwrap()).arg("--list").args(filter).output().unwrap();
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .filter_map(|line| Some(line.strip_suffix(": test")?.into()))
        .collect()
}

#[obligo::test]
#[should_panic(expected = "deadlock")]
fn a_swallowed_violation_fails_the_test() {
    swallow_a_deadlock();
}

#[should_panic]
#[obligo::test]
fn a_bare_should_panic_may_come_first() {
    swallow_a_deadlock();
}

#[obligo::test]
#[should_panic = "the test's own"]
fn an_ordinary_panic_keeps_its_message() {
    panic!("the test's own");
}

#[obligo::test]
fn a_test_may_return_a_result() -> Result<(), ParseIntError> {
    assert_eq!("7".parse::<u8>()?, 7);
    Ok(())
}

#[obligo::test]
fn a_test_may_have_inner_attributes_and_an_opaque_result() -> impl Termination {
    #![allow(unused_mut)]
    let mut code = ExitCode::SUCCESS;
    assert_eq!(code, ExitCode::from(0));
    code
}

#[obligo::test]
#[ignore = "it is only listed"]
fn left_out() {
    panic!("an ignored test ran");
}

#[test]
fn ignore_reaches_the_harness() {
    assert_eq!(listed(&["--ignored"]), ["left_out"]);
}

#[obligo::test(timeout = "200ms")]
#[should_panic(expected = "stalled")]
fn a_timeout_fails_a_wait_that_could_still_end() {
    let sleeper = thread::spawn(|| thread::sleep(Duration::from_secs(5)));
    sleeper.join().unwrap();
}

#[obligo::test(timeout = "5s")]
#[should_panic(expected = "keeps a lock while it runs")]
fn a_timeout_does_not_say_that_a_busy_thread_waits() {
    let lock = Mutex::new(());
    let _guard = lock.lock();
    loop {
        std::thread::sleep(Duration::from_millis(10));
        thread::yield_now();
    }
}

#[obligo::test(explore)]
#[should_panic(expected = "lost an update")]
fn explore_finds_the_rare_schedule() {
    let count = Mutex::new(0);
    let bump = || {
        let seen = *count.lock().unwrap();
        *count.lock().unwrap() = seen + 1;
    };
    thread::scope(|s| {
        s.spawn(bump);
        bump();
    });
    assert_eq!(*count.lock().unwrap(), 2, "lost an update");
}

macro_rules! generated {
    ($(#[$attribute:meta])* $name:ident, $expected:expr, $body:block) => {
        $(#[$attribute])*
        #[should_panic(expected = $expected)]
        fn $name() $body
    };
}

generated!(
    #[obligo::test]
    a_generated_test_is_watched,
    "deadlock",
    { swallow_a_deadlock() }
);

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 4, failure_persistence: None, ..Default::default() })]

    #[obligo::test]
    #[should_panic(expected = "deadlock")]
    fn a_property_is_watched(_any: u8) {
        swallow_a_deadlock();
    }
}

mod doubled {
    use super::*;
    use test_case::test_case;

    #[obligo::test]
    #[test]
    #[should_panic(expected = "deadlock")]
    fn plain() {
        swallow_a_deadlock();
    }

    #[obligo::test]
    #[tokio::test]
    #[should_panic(expected = "deadlock")]
    async fn before_tokio() {
        async { swallow_a_deadlock() }.await;
    }

    #[tokio::test]
    #[obligo::test]
    #[should_panic(expected = "deadlock")]
    async fn after_tokio() {
        async { swallow_a_deadlock() }.await;
    }

    #[obligo::test]
    #[test_case(1 => panics "deadlock")]
    #[test_case(2 => panics "deadlock")]
    fn before_cases(_case: u8) {
        swallow_a_deadlock();
    }

    #[test_case(1 => panics "deadlock")]
    #[obligo::test]
    fn after_cases(_case: u8) {
        swallow_a_deadlock();
    }

    #[obligo::test]
    #[should_panic(expected = "deadlock")]
    fn looks_like_a_case() {
        let _result = super::listed(&[]);
        swallow_a_deadlock();
    }
}

#[test]
fn a_test_with_two_test_attributes_is_registered_once() {
    let names = listed(&["doubled::"]);
    assert_eq!(names.len(), 7, "{names:#?}");
}

/// While one of these hangs, the others are queued behind it, and must not pass for threads that could wake it.
#[cfg(all(target_os = "linux", not(obligo_portable)))]
mod queued {
    use super::*;
    use obligo::sync::mpsc;
    use serial_test::{parallel, serial};
    use std::sync::atomic::{AtomicUsize, Ordering};

    fn wait_for_nobody() {
        let (_sender, receiver) = mpsc::channel::<()>();
        let _ = receiver.recv();
    }

    #[obligo::test(timeout = "60s")]
    #[serial]
    #[should_panic(expected = "orphaned-wait")]
    fn before_serial() {
        wait_for_nobody();
    }

    #[serial]
    #[obligo::test(timeout = "60s")]
    #[should_panic(expected = "orphaned-wait")]
    fn after_serial() {
        wait_for_nobody();
    }

    #[parallel]
    #[obligo::test(timeout = "60s")]
    #[serial(another_key)]
    #[should_panic(expected = "orphaned-wait")]
    fn between_two() {
        wait_for_nobody();
    }

    static INSIDE: AtomicUsize = AtomicUsize::new(0);

    fn be_alone() -> Result<(), String> {
        let others = INSIDE.fetch_add(1, Ordering::SeqCst);
        std::thread::sleep(Duration::from_millis(50));
        INSIDE.fetch_sub(1, Ordering::SeqCst);
        if others == 0 { Ok(()) } else { Err(format!("{others} other tests are running")) }
    }

    #[obligo::test]
    #[serial(alone)]
    fn a_result_before_serial() -> Result<(), String> {
        be_alone()
    }

    #[serial(alone)]
    #[obligo::test]
    fn a_result_after_serial() -> Result<(), String> {
        be_alone()
    }
}

#[test]
fn main_keeps_its_result() {
    #[obligo::main]
    fn main() -> Result<(), ParseIntError> {
        "seven".parse::<u8>().map(drop)
    }
    assert!(main().is_err());
}
