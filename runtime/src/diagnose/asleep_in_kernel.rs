//! Under `cargo obligo`, the report for a process that is asleep for good: with each thread's call into the kernel, and
//! the other processes that it waits for.

use super::kernel_words;
use super::orphan;
use super::scene::Scene;
use super::tasks;
use super::unseen::{self, Unseen, UnseenThreads};
use crate::checks::asleep::Asleep;
use crate::checks::hangs::needed;
use crate::engine::os::{Call, Proof};
use crate::report::words::grouped;
use crate::report::{Edge, Kind, Report};

const MOST_PROCESSES: usize = 8;

pub(crate) fn report(process: &Asleep, offender: usize) -> Report {
    let snapshot = &process.snapshot;
    let scene = Scene::around(snapshot, offender);
    let mut chain = snapshot.reach(offender);
    chain.extend(needed(snapshot, offender, &process.outsiders));
    let unseen_end = chain.iter().copied().find(|&index| process.waits_unseen(index));
    let culprit = match snapshot[offender].waiting {
        Some(_) if chain.iter().any(|&index| snapshot.waits_for_nobody(index)) => None,
        Some(_) => unseen_end,
        None => unseen_end.or(Some(offender)),
    };

    let mut involved = orphan::involved(&scene, culprit.unwrap_or(offender), &chain);
    let is_outsider = |&index: &usize| process.outsiders.iter().any(|it| it.tid == snapshot[index].actor.tid());
    let others: Vec<usize> = snapshot.indices().filter(|it| is_outsider(it) && !involved.contains(it)).collect();
    involved.extend(others);
    let threads = UnseenThreads::look(&scene, &involved, Some(&process.proof));

    let mut report = match culprit {
        Some(_) => unseen_wait(&scene, &threads, &involved),
        None => orphan::wait(snapshot, offender),
    };
    report = threads.add_notes(report, culprit.map_or(0, |index| snapshot[index].actor.tid()), "stuck too");
    report = tasks::hang(threads.add_rows(report), snapshot, offender);
    // A circle of tasks needs no more explaining, whatever other processes wait for.
    if report.kind() == Kind::Deadlock {
        return report;
    }
    report = other_processes(report, &process.proof);
    let advice = kernel_words::advice(&process.proof).into_iter().map(str::to_owned);
    report.0.help.splice(..0, advice);
    if report.0.help.is_empty() {
        report = report.help("no thread can run, so look among their lines for the one that should have ended this wait, or that holds what it waits for");
    }
    report
}

/// The report about `involved[0]`, which has published no wait.
fn unseen_wait(scene: &Scene<'_>, threads: &UnseenThreads, involved: &[usize]) -> Report {
    let culprit = involved[0];
    let name = scene.name(culprit);
    let thread = threads.get(scene.snapshot[culprit].actor.tid());
    let headline = match thread {
        Some(thread) if thread.is_on_futex() => {
            format!("`{name}` is stuck{}, on a futex that no thread is left to wake", thread.in_call())
        }
        Some(thread) => format!("`{name}` is stuck{}, {}", thread.in_call(), thread.activity),
        None => format!("`{name}` is stuck"),
    };
    let mut report = Report::new(Kind::OrphanedWait, headline);
    report = unseen::cite(scene, report, culprit, thread, "this wait can never end");
    report = orphan::add_other_threads(scene, report, involved);
    if thread.is_some_and(waits_for_a_standard_stream) {
        report = report.help("another thread has the guard from `stdin`, `stdout` or `stderr`'s `lock`: drop it before that thread waits");
    }
    report = scene.finish(report, involved, &[]);
    let object = thread.map_or("the kernel".to_owned(), |thread| thread.brief.clone());
    report.0.edges.push(Edge { waiter: name, object, holder: None, marked: true });
    report
}

/// The locks of the standard streams are inside std, so their holders are not known.
fn waits_for_a_standard_stream(thread: &Unseen) -> bool {
    thread.is_on_futex() && ["`Stdin", "`Stdout", "`Stderr"].iter().any(|stream| thread.in_call().contains(stream))
}

fn other_processes(mut report: Report, proof: &Proof) -> Report {
    let others = proof.sleepers.iter().filter(|state| !kernel_words::is_own(state.pid));
    for threads in grouped(others, |state| state.pid).into_iter().take(MOST_PROCESSES) {
        // Its threads that wait on futexes wait for the one that does not.
        let is_inward = |call: &Call| matches!(call, Call::Futex | Call::Join(_));
        let telling = threads.iter().find(|state| !is_inward(&state.call)).unwrap_or(&threads[0]);
        let activity = kernel_words::proved_activity(proof, telling, &|_| "a thread".to_owned());
        report = report.note(format!("{} is blocked {activity}", kernel_words::process(telling.pid)), []);
    }
    report
}
