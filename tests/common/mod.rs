//! What the test binaries share.

// Each binary uses a part of it.
#![allow(dead_code, unused_imports)]

mod cargo;
mod process;
mod verdict;

pub use cargo::{ROOT, cargo, example, side_project, test_binary};
pub use process::{Run, apart, command, run};
pub use verdict::{assert_mentions, reported, reported_as_one_of, silent};

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestCaseResult, TestRng, TestRunner};

/// Runs its closure when it is dropped.
pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

pub fn named(name: &str) -> obligo::thread::Builder {
    obligo::thread::Builder::new().name(name.to_owned())
}

/// Runs `work` to its end on a new thread.
#[track_caller]
pub fn elsewhere<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    obligo::thread::scope(|s| s.spawn(work).join().unwrap())
}

/// Waits, without blocking, for something that another thread is about to do.
pub fn until(mut done: impl FnMut() -> bool) {
    while !done() {
        std::thread::yield_now();
    }
}

/// Checks `property` on random values. The seed is fixed, so a failure repeats.
#[track_caller]
pub fn for_all<S: Strategy>(cases: u32, values: S, property: impl Fn(S::Value) -> TestCaseResult) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]));
    if let Err(failure) = runner.run(&values, property) {
        panic!("{failure}");
    }
}
