//! Reports for wrong uses of obligo itself.

use super::phrases::{label, quote};
use super::scene::{Doing, about};
use crate::base::Site;
use crate::checks::Misuse;
use crate::records::{Actor, Hold, Panic, Tag};
use crate::report::{Kind, Report};

pub(super) fn report(actor: &Actor, misuse: &Misuse, site: Site) -> Report {
    match misuse {
        Misuse::Untracked { call, condvar } => untracked(actor, call, *condvar, site),
        Misuse::NotAStream { call, condvar } => not_a_stream(actor, call, *condvar, site),
        Misuse::CreditsForStream { call, stream } => credits_for_stream(actor, call, *stream, site),
        Misuse::Reopened { stream, tracked_at } => reopened(actor, *stream, tracked_at, site),
        Misuse::AcceptedOutside { carried_at } => accepted_outside(actor, carried_at, site),
        Misuse::TrackedTwice { condvar, first } => tracked_twice(actor, *condvar, first, site),
        Misuse::TrackedUnderLock { condvar, hold } => tracked_under_lock(actor, *condvar, hold, site),
        Misuse::Overflow(condvar) => overflow(actor, *condvar, site),
        Misuse::ProbeLocksItself(mutex) => probe_locks_itself(actor, *mutex, site),
        Misuse::ProbePanicked { what, mutex, given_at, panic } => {
            probe_panicked(actor, what, *mutex, given_at, site, panic)
        }
    }
}

/// A report at `site` about one object, whose name `write` is given.
fn of(actor: &Actor, object: Tag, site: Site, write: impl FnOnce(&str) -> Report) -> Report {
    about(actor, |scene, _| (write(&scene.object(object)), Doing::new("running", site)))
}

fn untracked(actor: &Actor, call: &str, condvar: Tag, site: Site) -> Report {
    of(actor, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("`{call}` is called for `{name}`, which is not tracked"))
            .at(site, "an untracked condvar has no credits")
            .help(format!("first give it a gauge: `{name}.track(&mutex, |value| ..)`"))
    })
}

fn not_a_stream(actor: &Actor, call: &str, condvar: Tag, site: Site) -> Report {
    of(actor, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("`{call}` is called for `{name}`, which is not a stream"))
            .at(site, "only a stream has servers, and carries debts")
            .help(format!("track the condvar of the queue with `{name}.track_until(&mutex, gauge, closed)`"))
    })
}

fn credits_for_stream(actor: &Actor, call: &str, stream: Tag, site: Site) -> Report {
    of(actor, stream, site, |name| {
        Report::new(Kind::Misuse, format!("`{call}` is called for `{name}`, which is a stream"))
            .at(site, "the items of a stream need no credits")
            .help(format!("spawn each thread that waits on it with `.serves(&{name})`"))
    })
}

fn reopened(actor: &Actor, stream: Tag, tracked_at: Site, site: Site) -> Report {
    of(actor, stream, site, |name| {
        Report::new(Kind::Misuse, format!("the stream `{name}` is opened again"))
            .at(site, "it is closed before this critical section, and open after it")
            .note("its servers may have ended, since a close is for good", [label(tracked_at, "what counts as closed")])
            .help("make a new stream, or for a pause, keep the gauge at 0 instead of closing")
    })
}

fn accepted_outside(actor: &Actor, carried_at: Site, site: Site) -> Report {
    about(actor, |_, me| {
        let report = Report::new(Kind::Misuse, format!("`{me}` accepts an obligation outside the check that made it"))
            .at(site, "this thread is not in that test or check, and does not serve the stream")
            .note("each test, check and schedule answers for its own debts", [label(carried_at, "it is made here")])
            .help(
                "accept it on a server of the stream, or on a thread that the same check spawned with `obligo::thread`",
            );
        (report, Doing::new("running", site))
    })
}

fn tracked_twice(actor: &Actor, condvar: Tag, first: Site, site: Site) -> Report {
    of(actor, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("`{name}` is tracked twice"))
            .at(site, "the second `track`")
            .note("a condvar has one mutex and one gauge for life", [label(first, "the first `track`")])
            .help("track it once, where it is made; for a static, do that under a `Once`")
    })
}

fn tracked_under_lock(actor: &Actor, condvar: Tag, hold: &Hold, site: Site) -> Report {
    of(actor, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("`{name}` is tracked while this thread holds its mutex"))
            .at(site, "`track` takes the mutex, to read the gauge")
            .note("the mutex is held already", [label(hold.site, "it is taken here")])
            .help("call `track` before taking the lock")
    })
}

fn overflow(actor: &Actor, condvar: Tag, site: Site) -> Report {
    of(actor, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("a balance for `{name}` overflows"))
            .at(site, "the result does not fit an `i64`")
            .help(format!("count real items; for waits without number, one `{name}.share_credits(1)` is enough"))
    })
}

fn probe_locks_itself(actor: &Actor, mutex: Tag, site: Site) -> Report {
    of(actor, mutex, site, |name| {
        Report::new(Kind::Misuse, format!("a gauge or an invariant of `{name}` takes its own lock"))
            .at(site, "it runs with this lock held already")
            .help("use the value that the closure is given")
    })
}

/// `what` is `gauge` or `invariant`.
fn probe_panicked(actor: &Actor, what: &str, mutex: Tag, given_at: Site, site: Site, panic: &Panic) -> Report {
    // An invariant that asserts has said that it is false.
    let kind = if what == "invariant" { Kind::Invariant } else { Kind::Misuse };
    of(actor, mutex, site, |name| {
        let report = Report::new(kind, format!("the {what} of `{name}` panicked"))
            .at(site, format!("the {what} is read here, or when this lock is released"));
        quote(report, "its message was", panic)
            .note(
                format!("the {what} must cope with each value that the lock can be released with"),
                [label(given_at, format!("the {what}"))],
            )
            .help(format!("handle that value in the {what}, or never release the lock with it"))
    })
}
