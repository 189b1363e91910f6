//! Reports for the level rule.

use super::phrases::label;
use super::rules::{cause_of_close, cause_of_debt, note_route_of_debt};
use super::scene::{Doing, Scene, about};
use super::streams::{help_for_a_reply, help_for_a_worker_loop};
use crate::base::{Noun, Site};
use crate::checks::{Blocking, Owed, Siblings};
use crate::records::{Actor, Origin, Peak, Tag};
use crate::report::{Kind, Report};

fn level(tag: Tag) -> u32 {
    tag.label.level().unwrap_or(0)
}

/// `holds `a` (level 1)`.
fn owing(scene: &Scene<'_>, owed: &Owed) -> String {
    let verb = match owed.origin {
        None => "holds",
        Some(_) if owed.is_close => "owes the close of",
        Some(_) => "owes a signal on",
    };
    format!("{verb} `{}` (level {})", scene.object(owed.tag), level(owed.tag))
}

/// The note that says why it matters, and the help that needs no new levels.
fn explain(scene: &Scene<'_>, report: Report, actor: &Actor, owed: &Owed) -> Report {
    let name = scene.object(owed.tag);
    let reason = format!(
        "other threads may be waiting for `{name}`, so this one may block only below level {}, or waits could form a circle",
        level(owed.tag)
    );
    let Some(origin) = owed.origin else {
        let taken = label(owed.site, format!("`{name}` is taken here"));
        return report.note(reason, [taken]).help(format!("release `{name}` first"));
    };
    let cause = if owed.is_close { cause_of_close(origin, &name) } else { cause_of_debt(origin, &name) };
    let report = note_route_of_debt(scene, report.note(reason, [label(owed.site, cause)]), actor, owed.tag, origin);
    // A gauge does not tell who was meant to raise it, so only a debt that was handed over is sure to be this thread's.
    report.help(match origin {
        _ if owed.is_close => format!("first close `{name}`, and call `notify_all`"),
        Origin::Took => format!("if the item is only borrowed, give it back and notify `{name}` before this"),
        Origin::Tracked | Origin::GaveCredits | Origin::Shared => {
            format!("if this thread is to add the item that is owed, do that and notify `{name}` before this")
        }
        _ => format!("first add the item that is owed, and notify `{name}`"),
    })
}

/// Points to streams where the debt may have come from a worker loop or a reply. `wanted` is what is waited for.
fn suggest_streams(scene: &Scene<'_>, report: Report, wanted: Tag, owed: &Owed) -> Report {
    let name = scene.object(owed.tag);
    match owed.origin {
        _ if owed.is_close || wanted.label.noun != Noun::Condvar => report,
        Some(Origin::GaveCredits) => report.help(help_for_a_worker_loop(&name)),
        Some(Origin::Tracked | Origin::Shared | Origin::Took) => {
            report.help(help_for_a_reply(&name)).help(help_for_a_worker_loop(&name))
        }
        _ => report,
    }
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
        let mut report = explain(scene, report, actor, &owed);
        report = if wanted.id == owed.tag.id && owed.is_close {
            report.note("if the thread that owes the close waits for it, none is left to close the stream", [])
        } else if wanted.id == owed.tag.id {
            report
                .note("if every thread that owes an item waits here for another, none is left to add one", [])
                .help("if it needs several items at once, take them all after one wait")
        } else {
            report.help(format!("if this order is meant everywhere, give `{name}` a lower level than `{other}`"))
        };
        (suggest_streams(scene, report, wanted, &owed), Doing::new(format!("{state} {name}"), site))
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
        let report = explain(scene, report, actor, &owed);
        (suggest_streams(scene, report, peak.tag, &owed), Doing::new(format!("joining {joined}"), site))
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
