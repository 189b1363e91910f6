//! Runs a test under `cargo obligo`: on a thread of its own, which the harness's thread can leave behind.

use super::{running, sessions, stragglers, threads, watchdog};
use crate::base::config;
use crate::base::{Site, locked};
use crate::checks::balances::Start;
use crate::diagnose;
use crate::engine::context::internally;
use crate::records::supervision::{Ending, Supervision};
use crate::records::{Actor, Failure, Payload, Purpose, Session, Test, registry};
use crate::report::Place;
use crate::verdict::{fail, left_behind, output, panic_hook};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

pub(crate) enum Outcome<T> {
    /// The test ended without a finding.
    Ended(Result<T, Payload>),
    Failed {
        failure: Arc<Failure>,
        is_expected: bool,
    },
    /// It is stuck, and another test's threads may be why.
    HeldUp,
}

/// Returns the outcome, and the reports that are to be printed under the test. `site` stands for `place` in obligo's
/// own calls. `is_alone` says that the harness runs one test at a time.
pub(crate) fn supervise<T: Send + 'static>(
    test: Test,
    site: Site,
    place: Place,
    is_alone: bool,
    body: impl FnOnce() -> T + Send + 'static,
) -> (Outcome<T>, Vec<Arc<Failure>>) {
    panic_hook::install();
    sessions::stand_by();
    let id = registry::next_id();
    let mut session = Session::new(Purpose::Supervised(test), id, None);
    session.supervision = Some(Box::new(Supervision::new(site, place, config::get().timeout)));
    let session = Arc::new(session);
    let supervision = session.supervisor().expect("it has just been given one");
    let root = Actor::new(id, None, Some(Arc::clone(&session)));
    if is_alone {
        root.order.follow_everything();
    }
    root.registry.add(&root);

    let actor = root.clone();
    let work = move || {
        running::enter(actor.clone());
        catch_unwind(AssertUnwindSafe(|| {
            let value = body();
            threads::check_end(&actor, &Start::default(), site);
            value
        }))
    };
    let builder = std::thread::Builder::new().name(test.name.to_owned());
    let worker = builder.spawn(work).expect("obligo could not start a thread for the test");
    watchdog::ensure_running();

    let ending = loop {
        match supervision.wait() {
            Ok(ending) => break ending,
            Err(limit) => internally(|| time_out(&root, limit, site)),
        }
    };
    let outcome = match ending {
        Ending::HeldUp => Outcome::HeldUp,
        Ending::Failed { failure, is_expected } => Outcome::Failed { failure, is_expected },
        Ending::Exited => internally(|| {
            stragglers::wait_for(&session);
            let result = worker.join().flatten();
            match fail::end(&session) {
                Some(failure) => Outcome::Failed { is_expected: fail::is_expected(&session, &failure.report), failure },
                None => {
                    output::save_trace(&session, &root);
                    Outcome::Ended(result)
                }
            }
        }),
    };
    (outcome, supervision.take_unprinted())
}

fn time_out(root: &Actor, limit: Duration, site: Site) {
    let Some(innermost) = locked(&root.failure_state.session).clone() else { return };
    let is_test = |session: &&Arc<Session>| session.purpose != Purpose::Check && !session.has_ended();
    let session = innermost.lineage().find(is_test).unwrap_or(&innermost);
    // What was left behind may keep the pool or the lock that it waits for.
    let is_waiting = root.is_bystander() || root.wait.sleep().is_some_and(|sleep| sleep.deadline.is_none());
    if is_waiting && left_behind::any() && !session.has_failed() {
        return left_behind::rerun_in_fresh_process(session);
    }
    let report = || diagnose::stall::out_of_time(session, limit, site);
    let failure = session.open_failure().unwrap_or_else(|| fail::raise(session, report()));
    left_behind::give_up(session, &failure);
}
