//! What `cargo obligo` adds to a `stalled` report: the true state and the line of each thread, and why nothing is proved.

use super::kernel_words;
use super::scene::Scene;
use super::unseen::{self, Unseen, UnseenThreads};
use crate::checks::last_waits::LastWait;
use crate::engine::os::{self, Call, StackCopy, Tid};
use crate::report::{Kind, Origin, Report, ThreadRow};

pub(super) struct KernelView {
    threads: UnseenThreads,
    /// The actor that the report is about.
    index: usize,
    tid: Tid,
    is_published: bool,
}

impl KernelView {
    /// The report is about `involved[0]`.
    pub fn of(scene: &Scene<'_>, involved: &[usize]) -> KernelView {
        let state = &scene.snapshot[involved[0]];
        let threads = UnseenThreads::look(scene, involved, None);
        KernelView { threads, index: involved[0], tid: state.actor.tid(), is_published: state.waiting.is_some() }
    }

    fn subject(&self) -> Option<&Unseen> {
        self.threads.get(self.tid)
    }

    pub fn activity(&self) -> String {
        self.subject().map_or("running".to_owned(), |thread| format!("{}{}", thread.activity, thread.in_call()))
    }

    pub fn is_waiting(&self) -> bool {
        self.subject().is_some_and(|thread| !thread.is_running())
    }

    /// What, beyond the threads of this process, keeps the wait from being proved endless.
    pub fn doubt(&self) -> Option<String> {
        if os::thread_ids().is_none() {
            return Some(
                "obligo cannot see what threads wait for, because there is no Linux `/proc` to read".to_owned(),
            );
        }
        if !self.is_published && !self.is_waiting() {
            return None;
        }
        let waits_outward = |thread: &&Unseen| {
            let state = thread.state.as_ref().filter(|state| !state.is_timed);
            state.is_some_and(|state| state.call.awaits_other_end() || matches!(state.call, Call::Unreadable(_)))
        };
        let tids: Vec<Tid> = self.threads.all().iter().filter(waits_outward).map(|thread| thread.tid).collect();
        kernel_words::doubt(&os::prove(&tids, &|_| false).err()?)
    }

    pub fn cite(&self, scene: &Scene<'_>, report: Report, text: &str) -> Report {
        unseen::cite(scene, report, self.index, self.subject(), text)
    }

    pub fn add_to(self, report: Report) -> Report {
        let report = self.threads.add_notes(report, self.tid, "blocked");
        self.threads.add_rows(report)
    }
}

/// The signal that interrupts the run has ended this wait, by ending the process at its other end.
pub(crate) fn cut_short(wait: &LastWait) -> Report {
    let name = wait.actor.name().to_string();
    let other_thread = |_| "a thread".to_owned();
    let activity = kernel_words::activity(&wait.state, &other_thread);
    let mut report = Report::new(Kind::Stalled, format!("`{name}` was {activity} when the run was interrupted"));
    let stack = wait.stack.as_ref().map(StackCopy::return_addresses).unwrap_or_default();
    if let Some(origin) = Origin::of_stack(&stack) {
        report = report.at(origin, "it was waiting here");
    }
    let place = report.0.primary.as_ref().map(|label| label.place.clone());
    let state = kernel_words::for_table(&wait.state, &other_thread);
    report.0.threads.push(ThreadRow { name, state, place, stack, ..ThreadRow::default() });
    report.note("the signal reached the other processes too, and that ended the wait", [])
}
