//! What `cargo obligo` adds to a `stalled` report: the true state and the line of each thread, and why nothing is proved.

use super::kernel_words;
use super::scene::Scene;
use super::unseen::{self, Unseen, UnseenThreads};
use crate::engine::os::{self, Call, Tid};
use crate::report::Report;

pub(super) struct Sight {
    threads: UnseenThreads,
    /// The actor that the report is about.
    index: usize,
    tid: Tid,
    is_published: bool,
}

impl Sight {
    /// The report is about `involved[0]`.
    pub fn of(scene: &Scene<'_>, involved: &[usize]) -> Sight {
        let state = &scene.snapshot[involved[0]];
        let threads = UnseenThreads::look(scene, involved, None);
        Sight { threads, index: involved[0], tid: state.actor.tid(), is_published: state.waiting.is_some() }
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
            state.is_some_and(|state| {
                matches!(
                    state.call,
                    Call::Transfer(_) | Call::Poll(_) | Call::Child(_) | Call::FileLock(..) | Call::Unreadable(_)
                )
            })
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
