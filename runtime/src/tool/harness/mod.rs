//! The one hook for every test under `cargo obligo`.

mod case;
mod fresh;
mod in_process;

pub use case::{Capture, Case};

use super::search::{self, Then};
use crate::monitor;
use crate::records::{registry, supervision};
use crate::report::Place;
use crate::verdict::left_behind;
use std::sync::atomic::Ordering;
use std::sync::{PoisonError, RwLock};

/// Tests in this process share it. One in a fresh process has it alone, because no lock, `#[serial]`'s included, keeps
/// that one apart from the others.
static TURN: RwLock<()> = RwLock::new(());

/// Comes before libtest's own start. A process that was started for one test runs that, and exits.
pub fn start(cases: impl Iterator<Item = Case>) {
    fresh::start(cases);
    supervision::libtest_starts();
}

/// Runs a test, on libtest's thread for it.
pub fn run(case: Case) -> Result<(), String> {
    monitor::stand_by();
    let place = Place { file: case.file.to_owned(), line: case.line as u32, column: case.column as u32 };
    let test = search::Test { name: case.name, place, expected: case.expected, body: case.body };
    if search::take_over(&test, in_process::runs_one_at_a_time()) == Then::Return {
        return Ok(());
    }
    if !left_behind::any() {
        let turn = TURN.read().unwrap_or_else(PoisonError::into_inner);
        let ended = in_process::run(case);
        drop(turn);
        match ended {
            Some(ended) => return ended.verdict.deliver(&case),
            None => {
                eprintln!("note: this test was held up, perhaps by a stuck one, so it runs again in a fresh process")
            }
        }
    }
    let turn = TURN.write().unwrap_or_else(PoisonError::into_inner);
    let verdict = fresh::run(case);
    drop(turn);
    verdict.deliver(&case)
}

/// While this lives, the thread queues for `#[serial]`'s lock. Its timed waits must not hide the holder's hang.
#[must_use]
pub struct Queueing {
    /// The test's first thread was at work until now. Any other thread may be what a test waits for.
    is_marked: bool,
}

/// See [`Queueing`].
pub fn queue() -> Queueing {
    let root = monitor::current().filter(|actor| left_behind::running_test(actor).is_some());
    Queueing { is_marked: root.is_some_and(|actor| !actor.failure_state.is_bystander.swap(true, Ordering::SeqCst)) }
}

impl Drop for Queueing {
    fn drop(&mut self) {
        let Some(actor) = registry::running().filter(|_| self.is_marked) else { return };
        let session = actor.open_session();
        // Its turn has come too late: the test has been handed to a fresh process, and must not run twice at once.
        while session.as_ref().is_some_and(|session| session.is_left_behind()) {
            std::thread::park();
        }
        actor.failure_state.is_bystander.store(false, Ordering::SeqCst);
    }
}
