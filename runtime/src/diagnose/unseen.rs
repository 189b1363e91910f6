//! Under `cargo obligo`, adds to a report what the kernel and their stacks tell of threads that have published no wait.

use super::kernel_words;
use super::scene::Scene;
use crate::engine::os::{self, Call, Proof, ThreadState, Tid};
use crate::records::Phase;
use crate::report::words::{grouped, listed};
use crate::report::{Label, Origin, Report, ThreadRow, expression};
use std::time::{Duration, Instant};

/// How many threads' stacks are fetched, and how long those that run have to answer, alone and in all.
const MOST_STACKS: usize = 64;
const PATIENCE: Duration = Duration::from_millis(500);
const PATIENCE_IN_ALL: Duration = Duration::from_millis(1500);
const MOST_NOTES: usize = 8;
const MOST_NAMES: usize = 3;

/// A thread in code that obligo does not watch, or that is running.
pub(super) struct Unseen {
    pub tid: Tid,
    pub name: String,
    /// `None` where the kernel does not tell.
    pub state: Option<ThreadState>,
    /// The user's line.
    pub origin: Option<Origin>,
    /// Such as `reading from a pipe`: briefly, and with all that is known.
    pub brief: String,
    pub activity: String,
    stack: Vec<usize>,
}

impl Unseen {
    pub fn is_running(&self) -> bool {
        self.state.as_ref().is_none_or(|state| state.call == Call::Running)
    }

    pub fn is_on_futex(&self) -> bool {
        self.state.as_ref().is_some_and(|state| state.call == Call::Futex)
    }

    /// `` in `Child::wait` `` with a space before it, or nothing.
    pub fn in_call(&self) -> String {
        self.call().map(|call| format!(" in `{call}`")).unwrap_or_default()
    }

    /// What the user's code has called to wait.
    fn call(&self) -> Option<String> {
        let origin = self.origin.as_ref().filter(|_| !self.is_running())?;
        let call = origin.call.as_ref()?;
        if call.library != "std" {
            return Some(call.name.clone());
        }
        // std is optimised, so the frame may be of a function that it jumped to, or of another with the same code.
        let is_inner = ["std::", "FileDesc::", "File::read", "File::write", "Socket::", "UdpSocket::"]
            .iter()
            .any(|start| call.name.starts_with(start));
        match expression::method_call_at(&origin.place) {
            Some(written) if is_inner || written.method != call.function() => Some(written.method),
            None if is_inner => Some(call.function().to_owned()),
            _ => Some(call.name.clone()),
        }
    }

    fn label(&self) -> Option<Label> {
        Some(Label::new(self.origin.clone()?, if self.is_running() { "it is here" } else { "it waits here" }))
    }
}

pub(super) struct UnseenThreads {
    threads: Vec<Unseen>,
    /// By name: the stacks of the threads that do have a published wait.
    other_stacks: Vec<(String, Vec<usize>)>,
}

fn stack_of(tid: Tid, deadline: Instant) -> Option<Vec<usize>> {
    Some(os::copy_stack(tid, deadline)?.return_addresses())
}

fn thread_name(scene: &Scene<'_>, tid: Tid) -> String {
    match scene.snapshot.find_thread(tid) {
        Some(index) => scene.name(index),
        None => format!("{} (thread {tid})", os::name_of(tid).unwrap_or_default()),
    }
}

impl UnseenThreads {
    /// Looks at the actors in `involved`, and at the threads that have no record, but for the test harness's.
    pub fn look(scene: &Scene<'_>, involved: &[usize], proof: Option<&Proof>) -> UnseenThreads {
        let actors = involved.iter().map(|&index| &scene.snapshot[index].actor);
        let alive = actors.filter(|actor| !matches!(actor.phase(), Phase::Starting | Phase::Exited));
        let mut tids: Vec<Tid> = alive.map(|actor| actor.tid()).collect();
        let is_stranger = |&tid: &Tid| {
            scene.snapshot.find_thread(tid).is_none() && Some(tid) != os::main_tid() && !os::is_watchdog(tid)
        };
        tids.extend(os::thread_ids().into_iter().flatten().filter(is_stranger));

        let last_chance = Instant::now() + PATIENCE_IN_ALL;
        let mut found = UnseenThreads { threads: Vec::new(), other_stacks: Vec::new() };
        let is_published =
            |&tid: &Tid| scene.snapshot.find_thread(tid).is_some_and(|at| scene.snapshot[at].waiting.is_some());
        let (published, unseen): (Vec<Tid>, Vec<Tid>) = tids.into_iter().partition(is_published);
        for (count, &tid) in unseen.iter().enumerate() {
            let deadline = last_chance.min(Instant::now() + PATIENCE);
            let stack = if count < MOST_STACKS { stack_of(tid, deadline) } else { None };
            found.threads.push(describe(scene, tid, stack.unwrap_or_default(), proof));
        }
        for &tid in published.iter().take(MOST_STACKS) {
            if let Some(stack) = stack_of(tid, Instant::now()) {
                found.other_stacks.push((thread_name(scene, tid), stack));
            }
        }
        // Resolving is slow, so it comes after the looking.
        for same in grouped(0..found.threads.len(), |&index| found.threads[index].stack.clone()) {
            let origin = Origin::of_stack(&found.threads[same[0]].stack);
            for index in same {
                found.threads[index].origin.clone_from(&origin);
            }
        }
        found
    }

    pub fn all(&self) -> &[Unseen] {
        &self.threads
    }

    pub fn get(&self, tid: Tid) -> Option<&Unseen> {
        self.threads.iter().find(|thread| thread.tid == tid)
    }

    /// Adds a note for each place in the user's code at which threads other than `subject` are. `verb` stands between
    /// their names and their activity.
    pub fn add_notes(&self, mut report: Report, subject: Tid, verb: &str) -> Report {
        let is_told = |thread: &&Unseen| thread.tid != subject && thread.origin.is_some();
        let key = |thread: &&Unseen| (thread.activity.clone(), thread.label());
        for same in grouped(self.threads.iter().filter(is_told), key).into_iter().take(MOST_NOTES) {
            let names: Vec<String> = same.iter().map(|thread| format!("`{}`", thread.name)).collect();
            let names = listed(&names, MOST_NAMES);
            let is = if same.len() == 1 { "is" } else { "are" };
            let text = if same[0].is_running() {
                format!("{names} {is} {}", same[0].activity)
            } else {
                format!("{names} {is} {verb}{}, {}", same[0].in_call(), same[0].activity)
            };
            report = report.note(text, same[0].label());
        }
        report
    }

    /// Gives each thread its row, in a report that has its table.
    pub fn add_rows(self, mut report: Report) -> Report {
        let rows = &mut report.0.threads;
        for (name, stack) in self.other_stacks {
            if let Some(row) = rows.iter_mut().find(|row| row.name == name) {
                row.stack = stack;
            }
        }
        for thread in self.threads {
            let is_untimed = thread.state.as_ref().is_some_and(|state| !state.is_timed);
            let state = match thread.call() {
                Some(call) if thread.is_on_futex() && is_untimed => format!("waiting in {call}"),
                _ => thread.brief,
            };
            let index = rows.iter().position(|row| row.name == thread.name).unwrap_or_else(|| {
                rows.push(ThreadRow { name: thread.name, ..ThreadRow::default() });
                rows.len() - 1
            });
            rows[index].state = state;
            rows[index].place = thread.origin.map(|origin| origin.place);
            rows[index].stack = thread.stack;
        }
        report
    }
}

fn describe(scene: &Scene<'_>, tid: Tid, stack: Vec<usize>, proof: Option<&Proof>) -> Unseen {
    let state = os::state_of(tid);
    let name_of = |other| thread_name(scene, other);
    let activity = match (&state, proof) {
        (Some(state), Some(proof)) => kernel_words::proved_activity(proof, state, &name_of),
        (Some(state), None) => kernel_words::activity(state, &name_of),
        (None, _) => "running, or blocked out of sight".to_owned(),
    };
    let brief = state.as_ref().map_or(activity.clone(), |state| kernel_words::for_table(state, &name_of));
    Unseen { tid, name: name_of(tid), state, origin: None, brief, activity, stack }
}

/// Where to point at the actor at `index`, which has published no wait.
pub(super) fn cite(scene: &Scene<'_>, report: Report, index: usize, thread: Option<&Unseen>, text: &str) -> Report {
    const NO_LINE: &str =
        "its own line is unknown: its stack could not be read, or was built without debug information";
    if let Some(origin) = thread.and_then(|thread| thread.origin.clone()) {
        return report.at(origin, text);
    }
    let actor = &scene.snapshot[index].actor;
    let report = match (&actor.spawn, scene.session.supervisor()) {
        (Some(spawn), _) => report.at(spawn.site, format!("`{}` was spawned here", scene.name(index))),
        (None, Some(supervisor)) => report.at(supervisor.place.clone(), "in this test"),
        (None, None) => report,
    };
    report.note(NO_LINE, [])
}
