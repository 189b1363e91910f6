//! The report for a wait that no thread can end: what would have ended it, and what is known of why that never came.

use super::hang;
use super::library::LibraryWait;
use super::phrases::{MAKE_ROOM, label, live_senders, quote};
use super::scene::{Scene, taken_here};
use crate::base::locked;
use crate::records::{Clue, Mode, Panic, Purpose, Snapshot, Target, Waiting};
use crate::report::words::{counted, grouped, number};
use crate::report::{Kind, Label, Report};

const MOST_WAITS: usize = 8;
const MOST_PLACES: usize = 4;

pub(super) fn wait(snapshot: &Snapshot, offender: usize) -> Report {
    let scene = Scene::around(snapshot, offender);
    let chain = snapshot.reach(offender);
    let culprit = chain.iter().copied().find(|&index| snapshot.waits_for_nobody(index)).unwrap_or(offender);
    let waiting = snapshot[culprit].waiting.as_ref().expect("it is blocked");
    if let Some(&holder) = snapshot.blockers(offender).iter().find(|&&holder| snapshot[holder].has_exited)
        && snapshot.contested(offender, holder).is_some()
    {
        return hang::leaked(snapshot, offender);
    }
    let missing = match waiting.target {
        _ if let Some(library) = LibraryWait::opaque(waiting) => library.need().missing,
        Target::Condvar => "no thread is left that could notify it",
        Target::Recv => "no thread is left that could send",
        Target::Send => "no thread is left that could receive",
        Target::Barrier => "no other thread can arrive",
        Target::Park => "no thread is left that could unpark it",
        _ => "no thread that could end the wait can run",
    };
    let headline = format!("`{}` {}, but {missing}", scene.name(culprit), scene.action(waiting));
    let mut report =
        explain(&scene, Report::new(Kind::OrphanedWait, headline).at(waiting.site, "this wait can never end"), waiting);

    let involved = involved(&scene, culprit, &chain);
    report = add_other_threads(&scene, report, &involved);
    scene.finish(report, &involved, &[culprit])
}

/// Adds what the other threads have to do with the wait of `involved[0]`: their panics, their waits, and the locks that
/// they need.
pub(super) fn add_other_threads(scene: &Scene<'_>, mut report: Report, involved: &[usize]) -> Report {
    let culprit = involved[0];
    for panic in panics(scene, involved) {
        report = quote(report, &format!("`{}` panicked earlier, which may be why", panic.thread), &panic);
    }
    report = own_locks(scene, report, culprit, "waits");
    report = other_waits(scene, report, involved, "stuck");
    if involved[1..].iter().any(|&other| scene.snapshot.contested(other, culprit).is_some()) {
        let help =
            format!("release the locks that `{}` holds before it waits: other threads need them", scene.name(culprit));
        report.0.help.insert(0, help);
    }
    report
}

/// The culprit, then the threads that lead to it, the rest of its session, and those that belong to no test.
pub(super) fn involved(scene: &Scene<'_>, culprit: usize, chain: &[usize]) -> Vec<usize> {
    let actors = &scene.snapshot.states;
    let is_stray = |&index: &usize| {
        let session = actors[index].actor.session();
        let root_is_named =
            || scene.snapshot.find(session.root).is_some_and(|root| actors[root].actor.given_name().is_some());
        let is_test = !session.has_ended() && (session.purpose != Purpose::Implicit || root_is_named());
        actors[index].waiting.is_some() && !is_test
    };
    let strays = scene.snapshot.indices().filter(is_stray);
    scene.snapshot.distinct([culprit].into_iter().chain(chain.iter().copied()).chain(scene.members()).chain(strays))
}

/// The threads of the session that died of a panic, and those that are stuck on their way out with one.
fn panics(scene: &Scene<'_>, involved: &[usize]) -> Vec<Panic> {
    let mut panics: Vec<Panic> = scene.session.lineage().flat_map(|session| locked(&session.deaths).clone()).collect();
    let alive = involved.iter().filter_map(|&index| locked(&scene.snapshot[index].actor.failure_state.panic).clone());
    panics.extend(alive);
    grouped(panics, |panic| (panic.place.clone(), panic.message.clone()))
        .into_iter()
        .take(MOST_PLACES)
        .map(|same| same[0].clone())
        .collect()
}

/// Where the actor took its newest locks.
fn holds(scene: &Scene<'_>, index: usize) -> Vec<Label> {
    let state = &scene.snapshot[index];
    let newest = state.holds.iter().rev().take(MOST_PLACES).rev();
    newest.map(|hold| taken_here(hold, &scene.held(state, hold))).collect()
}

/// A note for the locks that the actor keeps while it does `verb`.
pub(super) fn own_locks(scene: &Scene<'_>, report: Report, index: usize, verb: &str) -> Report {
    if scene.snapshot[index].holds.is_empty() {
        return report;
    }
    report.note(format!("`{}` keeps a lock while it {verb}", scene.name(index)), holds(scene, index))
}

/// Notes for the waits and locks of `involved[1..]`, with the identical ones together. `state` is what a waiter is called.
pub(super) fn other_waits(scene: &Scene<'_>, mut report: Report, involved: &[usize], state: &str) -> Report {
    let actors = &scene.snapshot.states;
    let places = |index: usize| -> Vec<Label> {
        actors[index]
            .waiting
            .iter()
            .map(|wait| wait.site)
            .chain(actors[index].holds.iter().map(|hold| hold.site))
            .map(Label::from)
            .collect()
    };
    let matters = |&index: &usize| {
        let is_telling = |wait: &Waiting| !matches!(wait.target, Target::Scope(_));
        !actors[index].holds.is_empty() || actors[index].waiting.as_ref().is_some_and(is_telling)
    };
    let others = involved[1..].iter().copied().filter(matters).filter(|&index| places(index) != places(involved[0]));
    for same in grouped(others, |&index| places(index)).into_iter().take(MOST_WAITS) {
        let names = scene.names(&same);
        let mut labels = holds(scene, same[0]);
        report = match &actors[same[0]].waiting {
            Some(waiting) => {
                labels.push(label(waiting.site, "it waits here"));
                let too =
                    if same.len() == 1 { format!("is {state} too: it") } else { format!("are {state} too: each") };
                report.note(format!("{names} {too} {}", scene.action(waiting)), labels)
            }
            None => report.note(format!("a lock is held by {names}"), labels),
        };
    }
    report
}

/// Adds what the object itself knows, and the help that fits it.
pub(super) fn explain(scene: &Scene<'_>, report: Report, waiting: &Waiting) -> Report {
    const EVERY_CHANGE: &str = "notify after each change to what is waited for, and produce enough for every waiter";
    if let Some(library) = LibraryWait::opaque(waiting) {
        return report.help(library.need().help);
    }
    let object = scene.awaited(waiting);
    match (&waiting.clue, waiting.target) {
        (Clue::NeverNotified, _) => report
            .note(format!("a notification would end it, but `{object}` has never been notified"), [])
            .help(EVERY_CHANGE),
        (Clue::Notified { site, woke_someone: false }, _) => report
            .note(
                "a notification would end it, but the last one came while nobody was asleep, and was lost",
                [label(site, "the last notification")],
            )
            .help("check the condition under the same lock before each wait, as `wait_while` does")
            .help(EVERY_CHANGE),
        (Clue::Notified { site, woke_someone: true }, _) => report
            .note(
                "another notification would end it; the last one woke a sleeper, and none has come since",
                [label(site, "the last notification")],
            )
            .help("use `notify_all` where several threads, or threads with different conditions, can be waiting")
            .help(EVERY_CHANGE),
        (Clue::Channel { senders, .. }, Target::Recv) => {
            live_senders(report, senders, |site, text| Some(label(site, text)))
        }
        (_, Target::Send) => report
            .note(
                "a receive would end it, or the drop of the Receiver, which is still alive",
                waiting.label.made().map(|site| label(site, "the channel")),
            )
            .help(MAKE_ROOM),
        (Clue::Barrier { arrived, needed }, _) => report
            .note(
                format!(
                    "only {} of {} reached the barrier",
                    number(*arrived as u64),
                    counted(*needed as u64, "thread")
                ),
                waiting.label.made().map(|site| label(site, "the barrier")),
            )
            .help("make every thread reach the barrier on every path, and give it the right count"),
        (_, Target::Park) => report
            .note("an `unpark` would end it; a thread has only one token, so unparks that come early count as one", [])
            .help("park in a loop that checks a condition, and unpark after each change to it"),
        (_, Target::Lock { mode: Mode::Init, .. }) => {
            report.help(format!("initialise `{object}` on some thread that does not wait for this one"))
        }
        (_, Target::Condition) => report.help("make the condition true on some thread that does not wait for this one"),
        _ => report.help("the thread that it waits for is blocked too: start with that one's row in the table"),
    }
}
