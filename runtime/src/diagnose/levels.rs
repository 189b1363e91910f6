//! Reports for the level rule.

use super::phrases::label;
use super::rules::arose;
use super::scene::{Doing, Scene, about};
use crate::base::Site;
use crate::checks::{Blocking, Owed, Siblings};
use crate::records::{Actor, Peak, Tag};
use crate::report::{Kind, Report};

fn level(tag: Tag) -> u32 {
    tag.label.level().unwrap_or(0)
}

/// `holds `a` (level 1)`.
fn owing(scene: &Scene<'_>, owed: &Owed) -> String {
    let verb = if owed.origin.is_some() { "owes a signal on" } else { "holds" };
    format!("{verb} `{}` (level {})", scene.object(owed.tag), level(owed.tag))
}

/// The note that says why it matters, and the help that needs no new levels.
fn explain(scene: &Scene<'_>, report: Report, owed: &Owed) -> Report {
    let name = scene.object(owed.tag);
    let (place, help) = match owed.origin {
        Some(origin) => (arose(origin, &name), format!("first add the item that is owed, and notify `{name}`")),
        None => (format!("`{name}` is taken here"), format!("release `{name}` first")),
    };
    let reason = format!(
        "other threads may be waiting for `{name}`, so this one may block only below level {}, or waits could form a circle",
        level(owed.tag)
    );
    report.note(reason, [label(owed.site, place)]).help(help)
}

pub(super) fn too_high(actor: &Actor, blocking: Blocking, wanted: Tag, site: Site, owed: Owed) -> Report {
    about(actor, |scene, me| {
        let name = scene.object(wanted);
        let other = scene.object(owed.tag);
        let (verb, state) = match blocking {
            Blocking::Lock => ("takes", "about to take"),
            Blocking::Retake => ("waits, and so will take back", "about to wait with"),
            Blocking::Wait => ("waits on", "about to wait on"),
        };
        let headline = format!("`{me}` {verb} `{name}` (level {}) while it {}", level(wanted), owing(scene, &owed));
        let report = Report::new(Kind::LevelOrder, headline)
            .at(site, format!("level {} is not below level {}", level(wanted), level(owed.tag)));
        let mut report = explain(scene, report, &owed);
        report = if wanted.id == owed.tag.id {
            report
                .note("if every thread that owes an item waits here for another, none is left to add one", [])
                .help("if it needs several items at once, take them all after one wait")
        } else {
            report.help(format!("if this order is meant everywhere, give `{name}` a lower level than `{other}`"))
        };
        (report, Doing::new(format!("{state} {name}"), site))
    })
}

pub(super) fn join_too_high(actor: &Actor, child: &Actor, peak: Peak, site: Site, owed: Owed) -> Report {
    about(actor, |scene, me| {
        let joined = scene.thread(child);
        let awaited = scene.object(peak.tag);
        let who = if peak.by == child.id { format!("`{joined}`") } else { format!("a thread that `{joined}` joins") };
        let report = Report::new(Kind::LevelOrder, format!("`{me}` joins `{joined}` while it {}", owing(scene, &owed)))
            .at(
                site,
                format!(
                    "this join is a wait at level {}, which is not below level {}",
                    level(peak.tag),
                    level(owed.tag)
                ),
            )
            .note(
                "a join waits for whatever the joined thread waits for",
                [label(peak.site, format!("{who} waits for `{awaited}` (level {}) here", level(peak.tag)))],
            );
        (explain(scene, report, &owed), Doing::new(format!("joining {joined}"), site))
    })
}

pub(super) fn both_exhausted(actor: &Actor, pair: &Siblings, site: Site) -> Report {
    about(actor, |scene, _| {
        let awaited = scene.object(pair.awaited.condvar);
        let owed = scene.object(pair.owed.condvar);
        let report =
            Report::new(Kind::LevelOrder, format!("the gauges of `{awaited}` and `{owed}` are both 0 or less, so their waiters could wait for each other"))
                .at(site, "neither gauge is above 0 here")
                .note(
                    format!("`{}` waited on `{awaited}` while it owed a signal on `{owed}`, which is safe only while one of the two gauges is above 0", pair.thread),
                    [label(pair.site, "that wait")],
                )
                .help(format!("raise the gauge of `{owed}` before waiting on `{awaited}`; for a bounded buffer, check that its capacity is not 0"));
        (report, Doing::new("running", site))
    })
}
