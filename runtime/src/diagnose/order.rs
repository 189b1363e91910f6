//! The report for locks that were taken in orders that could deadlock.

use super::phrases::{KEEP_ONE_ORDER, MAY_OVERLAP, inverted, label};
use super::scene::{Doing, about, taken_here};
use crate::base::config::UNDER_TOOL;
use crate::base::{Noun, Site};
use crate::checks::order::{Circle, Leg, can_overlap, spelling};
use crate::records::order::Dependency;
use crate::records::{Actor, Mode, Tag};
use crate::report::words::grouped;
use crate::report::{Edge, Kind, Report};

const MOST_SPELLINGS: usize = 8;

fn who(dependency: &Dependency) -> String {
    String::from_utf8_lossy(&dependency.who.name).into_owned()
}

/// `actor` is about to take `lock` at `site`, which closes `circle`.
pub(super) fn inversion(actor: &Actor, circle: &Circle, lock: Tag, site: Site) -> Report {
    let mut edges = Vec::new();
    let mut report = about(actor, |scene, me| {
        for leg in circle {
            scene.note_use(leg.id, leg.dependency.site);
        }
        for leg in circle {
            scene.note_use(leg.held.id, leg.held.site);
        }
        let wanted = |leg: &Leg| scene.object(Tag { id: leg.id, label: leg.label });
        let first = &circle[0];
        let name = scene.object(lock);
        let locks: Vec<String> = circle.iter().map(|leg| format!("`{}`", wanted(leg))).collect();
        let headline = match locks.as_slice() {
            [only] => format!("`{}` reads {only} twice at once, and another thread writes it", who(&first.dependency)),
            _ => inverted(&locks),
        };
        let mut report = Report::new(Kind::LockOrder, headline).at(site, format!("`{me}` asks for `{name}` here"));
        for (position, leg) in circle.iter().enumerate() {
            let taker = who(&leg.dependency);
            let wants = wanted(leg);
            let held = scene.object(leg.held.tag());
            let verb = match leg.dependency.mode {
                Mode::Write if leg.label.noun != Noun::RwLock => "takes",
                Mode::Write | Mode::Upgrade => "writes",
                _ => "reads",
            };
            let when = if leg.dependency.who.id == actor.id && leg.dependency.site == site && position == 0 {
                "now"
            } else {
                "earlier"
            };
            report = report.note(
                format!("{when}: `{taker}` {verb} `{wants}` while it holds `{held}`"),
                [taken_here(&leg.held, &held), label(leg.dependency.site, format!("and then `{wants}` here"))],
            );
            if let Some(writer) = &leg.writer {
                let text = format!("`{}` writes `{wants}`, and a read waits behind a queued writer", who(writer));
                report = report.note(text, [label(writer.site, "the write")]);
            }
            let holder = Some(who(&circle[(position + circle.len() - 1) % circle.len()].dependency));
            edges.push(Edge { waiter: taker, object: wants, holder, marked: true });
        }
        let alone = circle.len() > 1 && circle.iter().all(|leg| leg.dependency.who.id == first.dependency.who.id);
        report = report.note(
            if alone {
                "one thread did all of this, so it could not hang; but two threads that run these lines at once will"
            } else if UNDER_TOOL && !can_overlap(circle) {
                "a spawn or a join kept these steps apart, so it could not hang; but it will if they ever overlap"
            } else {
                MAY_OVERLAP
            },
            [],
        );
        report = report.help(match circle.len() {
            1 => "reuse the first read guard, or drop it before reading again",
            _ if circle.iter().all(|leg| leg.dependency.site == first.dependency.site) => {
                "one line takes all of these locks: sort them first, by an id or by address, and lock in that order"
            }
            _ => KEEP_ONE_ORDER,
        });
        let spellings = grouped(circle.iter().map(|leg| format!("{:?}", spelling(leg))), String::clone);
        if spellings.len() <= MOST_SPELLINGS {
            let list = spellings.iter().map(|same| same[0].as_str()).collect::<Vec<&str>>().join(", ");
            report = report.help(format!(
                "if they can never overlap, call `obligo::allow_inversion(&[{list}])`, or list these in Cargo.toml or OBLIGO_ALLOW"
            ));
        }
        (report, Doing::new(format!("about to take {name}"), site))
    });
    report.0.edges = edges;
    report
}

/// The search for a circle through this acquisition of `lock` has been given up.
pub(crate) fn too_many_gates(actor: &Actor, lock: Tag, site: Site) -> Report {
    about(actor, |scene, me| {
        scene.note_use(lock.id, site);
        let name = scene.object(lock);
        let report = Report::new(Kind::LockOrder, format!("obligo cannot tell whether the order of `{name}` is safe"))
            .at(site, format!("`{me}` asks for `{name}` here"))
            .note("it is taken in several orders, and the search gave up after a million circles that other locks keep apart", [])
            .note("a deadlock that really happens is still reported", [])
            .help("take the locks in one order everywhere, or hold one common lock around all the orders");
        (report, Doing::new(format!("about to take {name}"), site))
    })
}
