//! Reports for wrong uses of obligo itself.

use super::phrases::{label, quote};
use super::scene::{Doing, Scene, about};
use crate::base::Site;
use crate::checks::Misuse;
use crate::records::Actor;
use crate::report::{Kind, Report};

pub(super) fn report(actor: &Actor, misuse: &Misuse, site: Site) -> Report {
    about(actor, |scene, me| (describe(scene, me, misuse, site), Doing::new("running", site)))
}

fn describe(scene: &Scene<'_>, me: &str, misuse: &Misuse, site: Site) -> Report {
    match *misuse {
        Misuse::Untracked { call, condvar } => {
            let name = scene.object(condvar);
            Report::new(Kind::Misuse, format!("`{call}` is called for `{name}`, which is not tracked"))
                .at(site, "an untracked condvar has no credits")
                .help(format!("first give it a gauge: `{name}.track(&mutex, |value| ..)`"))
        }
        Misuse::NotAStream { call, condvar } => {
            let name = scene.object(condvar);
            Report::new(Kind::Misuse, format!("`{call}` is called for `{name}`, which is not a stream"))
                .at(site, "only a stream has servers, and carries debts")
                .help(format!("track the condvar of the queue with `{name}.track_until(&mutex, gauge, closed)`"))
        }
        Misuse::CreditsForStream { call, stream } => {
            let name = scene.object(stream);
            Report::new(Kind::Misuse, format!("`{call}` is called for `{name}`, which is a stream"))
                .at(site, "the items of a stream need no credits")
                .help(format!("spawn each thread that waits on it with `.serves(&{name})`"))
        }
        Misuse::Reopened { stream, tracked_at } => {
            let name = scene.object(stream);
            Report::new(Kind::Misuse, format!("the stream `{name}` is opened again"))
                .at(site, "it is closed before this critical section, and open after it")
                .note(
                    "its servers may have ended, since a close is for good",
                    [label(tracked_at, "what counts as closed")],
                )
                .help("make a new stream, or for a pause, keep the gauge at 0 instead of closing")
        }
        Misuse::TrackedTwice { condvar, first } => {
            let name = scene.object(condvar);
            Report::new(Kind::Misuse, format!("`{name}` is tracked twice"))
                .at(site, "the second `track`")
                .note("a condvar has one mutex and one gauge for life", [label(first, "the first `track`")])
                .help("track it once, where it is made; for a static, do that under a `Once`")
        }
        Misuse::TrackedUnderLock { condvar, hold } => {
            let name = scene.object(condvar);
            Report::new(Kind::Misuse, format!("`{name}` is tracked while this thread holds its mutex"))
                .at(site, "`track` takes the mutex, to read the gauge")
                .note("the mutex is held already", [label(hold.site, "it is taken here")])
                .help("call `track` before taking the lock")
        }
        Misuse::Overflow(condvar) => {
            let name = scene.object(condvar);
            Report::new(Kind::Misuse, format!("a balance for `{name}` overflows"))
                .at(site, "the result does not fit an `i64`")
                .help(format!("count real items; for waits without number, one `{name}.share_credits(1)` is enough"))
        }
        Misuse::ProbeLocksItself(mutex) => {
            let name = scene.object(mutex);
            Report::new(Kind::Misuse, format!("a gauge or an invariant of `{name}` takes its own lock"))
                .at(site, "it runs with this lock held already")
                .help("use the value that the closure is given")
        }
        Misuse::AcceptedOutside { carried_at } => Report::new(
            Kind::Misuse,
            format!("`{me}` accepts an obligation outside the check that made it"),
        )
        .at(site, "this thread is not in that test or check, and does not serve the stream")
        .note("each test, check and schedule answers for its own debts", [label(carried_at, "it is made here")])
        .help("accept it on a server of the stream, or on a thread that the same check spawned with `obligo::thread`"),
        Misuse::ProbePanicked { what, mutex, given_at, ref panic } => {
            let name = scene.object(mutex);
            // An invariant that asserts has said that it is false.
            let kind = if what == "invariant" { Kind::Invariant } else { Kind::Misuse };
            let report = Report::new(kind, format!("the {what} of `{name}` panicked"))
                .at(site, format!("the {what} is read here, or when this lock is released"));
            quote(report, "its message was", panic)
                .note(
                    format!("the {what} must cope with each value that the lock can be released with"),
                    [label(given_at, format!("the {what}"))],
                )
                .help(format!("handle that value in the {what}, or never release the lock with it"))
        }
    }
}
