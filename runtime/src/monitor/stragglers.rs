//! The end of a check or a test waits a little for detached threads, so that what they are about to do counts for it.

use crate::checks::idle::{Doing, doing, is_idle};
use crate::records::{Purpose, Session, Snapshot};
use crate::verdict::stuck;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// How long the end of a check, and of a test, waits for threads that are still at work.
const CHECK_PATIENCE: Duration = Duration::from_secs(2);
const TEST_PATIENCE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_millis(2);

fn fail_certain_circle(snapshot: &Snapshot) -> bool {
    let is_certain =
        |index: usize| snapshot[index].blocked().is_some_and(|wait| !wait.target.may_have_sent_guard(wait.style));
    stuck::fail_circle(snapshot, &is_certain)
}

pub(super) fn wait_for(session: &Session) {
    let patience = if session.purpose == Purpose::Check { CHECK_PATIENCE } else { TEST_PATIENCE };
    let mut since = Instant::now();
    let deadline = since + patience;
    let others = || session.members().into_iter().filter(|actor| actor.id != session.root);
    let look = || -> Vec<Doing> { others().map(|actor| doing(&actor, deadline)).collect() };
    let mut last = Vec::new();
    let mut pause = Duration::from_micros(50);
    while session.spawned.load(Ordering::Relaxed) > 0 && Instant::now() < deadline {
        let now = look();
        if now != last {
            since = Instant::now();
            last = now;
        }
        let any_unseen = last.iter().any(|doing| matches!(doing, Doing::Unseen(_)));
        // A thread may be woken behind the first look by one that then goes to sleep, so they are looked at twice.
        if !last.contains(&Doing::Work) && (!any_unseen || is_idle(since.elapsed(), patience)) && look() == last {
            let may_be_circle =
                last.iter().any(|doing| matches!(doing, Doing::Seen(sleep) if sleep.target.has_owner()));
            if session.has_failed() || !may_be_circle || !fail_certain_circle(&Snapshot::of(others())) {
                return;
            }
        }
        // After a failure, only those that are about to end are worth waiting for.
        if session.has_failed() && pause >= LONGEST_PAUSE {
            return;
        }
        std::thread::sleep(pause);
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}
