//! What `#[obligo::test]` and `#[obligo::main]` expand to. It is not for use by hand.

use crate::base::config;
use crate::records::{Purpose, Test};
use crate::{engine, explore, monitor};
use std::panic::{Location, resume_unwind};
use std::process::Termination;
use std::time::Duration;

/// An attribute's arguments.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Options {
    test: Option<&'static str>,
    timeout: Option<Duration>,
    explore: bool,
    expected: Option<&'static str>,
}

impl Options {
    /// For a program.
    pub const fn main() -> Options {
        Options { test: None, timeout: None, explore: false, expected: None }
    }

    /// For the test with this path, which starts with its crate.
    pub const fn test(path: &'static str) -> Options {
        Options { test: Some(path), ..Options::main() }
    }

    /// `timeout = ".."`.
    pub const fn timeout(self, timeout: Duration) -> Options {
        Options { timeout: Some(timeout), ..self }
    }

    /// `explore`.
    pub const fn explore(self) -> Options {
        Options { explore: true, ..self }
    }

    /// `#[should_panic]`, with the text that it expects.
    pub const fn should_panic(self, expected: &'static str) -> Options {
        Options { expected: Some(expected), ..self }
    }
}

/// Runs a test or `main`, and unwinds with the report if it fails.
#[track_caller]
pub fn run<T: Termination + 'static>(options: Options, body: fn() -> T) -> T {
    // A test that is called by an explored one is part of that exploration.
    if engine::is_simulated() {
        return body();
    }
    let site = Location::caller();
    let test = options.test.map(|path| path.split_once("::").map_or(path, |(_, name)| name));
    let purpose = Purpose::Attribute(test.map(|name| Test { name, expected: options.expected }));
    let explores = options.explore || explore::is_requested();
    let _turn = (explores && !options.explore).then(|| {
        monitor::stand_by();
        explore::take_turn()
    });
    let body = move || if explores { explore::explore_test(site, body) } else { body() };
    let verdict = match options.timeout.or(test.and(config::get().timeout)) {
        Some(limit) => monitor::run_session_within(limit, purpose, site, body),
        None => monitor::run_session(purpose, site, body),
    };
    verdict.unwrap_or_else(|failure| resume_unwind(failure.payload()))
}

/// The test is about to queue for `#[serial]`'s lock, which must not hide the hang of the test that holds it.
pub fn queued() {
    monitor::stand_by();
}
