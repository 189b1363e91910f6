//! Reports for wrong uses of obligo itself.

use super::scene::{Doing, about};
use super::{label, quote};
use crate::base::Site;
use crate::monitor::held::Hold;
use crate::monitor::hook::Panic;
use crate::monitor::object::Tag;
use crate::monitor::thread::Thread;
use crate::report::{Kind, Report};

/// A report at `site` about one object, whose name `write` is given.
fn of(thread: &Thread, object: Tag, site: Site, write: impl FnOnce(&str) -> Report) -> Report {
    about(thread, |scene, _| (write(&scene.object(object)), Doing::new("running", site)))
}

pub(in crate::monitor) fn untracked(thread: &Thread, call: &str, condvar: Tag, site: Site) -> Report {
    of(thread, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("`{call}` is called for `{name}`, which is not tracked"))
            .at(site, "an untracked condvar has no credits")
            .help(format!("first give it a gauge: `{name}.track(&mutex, |value| ..)`"))
    })
}

pub(in crate::monitor) fn tracked_twice(thread: &Thread, condvar: Tag, first: Site, site: Site) -> Report {
    of(thread, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("`{name}` is tracked twice"))
            .at(site, "the second `track`")
            .note("a condvar has one mutex and one gauge for life", [label(first, "the first `track`")])
            .help("track it once, where it is made; for a static, do that under a `Once`")
    })
}

pub(in crate::monitor) fn tracked_under_lock(thread: &Thread, condvar: Tag, hold: &Hold, site: Site) -> Report {
    of(thread, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("`{name}` is tracked while this thread holds its mutex"))
            .at(site, "`track` takes the mutex, to read the gauge")
            .note("the mutex is held already", [label(hold.site, "it is taken here")])
            .help("call `track` before taking the lock")
    })
}

pub(in crate::monitor) fn overflow(thread: &Thread, condvar: Tag, site: Site) -> Report {
    of(thread, condvar, site, |name| {
        Report::new(Kind::Misuse, format!("a balance for `{name}` overflows"))
            .at(site, "the result does not fit an `i64`")
            .help(format!("count real items; for waits without number, one `{name}.share_credits(1)` is enough"))
    })
}

pub(in crate::monitor) fn probe_locks_itself(thread: &Thread, mutex: Tag, site: Site) -> Report {
    of(thread, mutex, site, |name| {
        Report::new(Kind::Misuse, format!("a gauge or an invariant of `{name}` takes its own lock"))
            .at(site, "it runs with this lock held already")
            .help("use the value that the closure is given")
    })
}

/// `what` is `gauge` or `invariant`.
pub(in crate::monitor) fn probe_panicked(
    thread: &Thread,
    what: &str,
    mutex: Tag,
    (given_at, site): (Site, Site),
    panic: &Panic,
) -> Report {
    // An invariant that asserts has said that it is false.
    let kind = if what == "invariant" { Kind::Invariant } else { Kind::Misuse };
    of(thread, mutex, site, |name| {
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
