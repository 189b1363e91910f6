//! Runs a test in this process, and prints its output and its reports under it.

use super::case::{Capture, Case, Verdict};
use crate::base::locked;
use crate::explore;
use crate::monitor::{self, Outcome};
use crate::records::Test;
use crate::report::Place;
use crate::verdict::output;
use std::panic::Location;
use std::sync::{Arc, TryLockError};
use std::time::{Duration, Instant};

pub(super) struct Ended {
    pub verdict: Verdict,
    /// obligo has found something in it, whether or not the test expected that.
    pub has_report: bool,
}

/// `None` if the test is held up.
pub(super) fn run(case: Case) -> Option<Ended> {
    // A thread that is stuck inside `println!` keeps its capture's lock, so the test's threads never get libtest's own.
    let libtests = (case.set_capture)(None);
    (case.set_capture)(libtests.clone());
    let own = libtests.as_ref().map(|_| Capture::default());
    let lent = own.clone();

    let site = Location::caller();
    let place = Place { file: case.file.to_owned(), line: case.line as u32, column: case.column as u32 };
    let test = Test { name: case.name, expected: case.expected };
    // With no driver, as under a debugger, tests are explored in this process. They may share statics, so they take turns.
    let _turn = explore::is_requested().then(explore::take_turn);
    let (outcome, reports) = monitor::supervise(test, site, place, runs_one_at_a_time(), move || {
        (case.set_capture)(lent);
        if explore::is_requested() {
            return explore::explore_test(site, case.body);
        }
        explore::continue_outer_search();
        (case.body)()
    });

    let ended = match outcome {
        Outcome::HeldUp => return None,
        Outcome::Ended(Ok(result)) => Ended { verdict: Verdict::Returned(result), has_report: !reports.is_empty() },
        Outcome::Ended(Err(payload)) => Ended { verdict: Verdict::Panicked(payload), has_report: !reports.is_empty() },
        Outcome::Failed { failure, is_expected: true } => {
            Ended { verdict: Verdict::Panicked(failure.payload()), has_report: true }
        }
        Outcome::Failed { is_expected: false, .. } => Ended { verdict: Verdict::Failed, has_report: true },
    };
    if let (Some(own), Some(libtests)) = (own, libtests) {
        locked(&libtests).extend(take_output(&own));
    }
    for failure in reports {
        eprint!("{}", output::rendered(&failure.report));
    }
    Some(ended)
}

fn take_output(capture: &Capture) -> Vec<u8> {
    let deadline = Instant::now() + Duration::from_millis(200);
    loop {
        match Arc::as_ref(capture).try_lock() {
            Ok(mut output) => return std::mem::take(&mut output),
            Err(TryLockError::Poisoned(output)) => return std::mem::take(&mut output.into_inner()),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(1)),
            Err(TryLockError::WouldBlock) => {
                return b"note: a thread is stuck while it prints, so the test's output needs --nocapture\n".to_vec();
            }
        }
    }
}

/// Whether libtest starts each test only after the one before has ended.
pub(super) fn runs_one_at_a_time() -> bool {
    let mut arguments = std::env::args().skip_while(|argument| !argument.starts_with("--test-threads"));
    let by_flag = arguments.next().and_then(|flag| match flag.split_once('=') {
        Some((_, count)) => Some(count.to_owned()),
        None => arguments.next(),
    });
    by_flag
        .or_else(|| std::env::var("RUST_TEST_THREADS").ok())
        .map_or_else(|| std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1), |count| count == "1")
}
