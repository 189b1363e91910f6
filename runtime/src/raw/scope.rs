//! A scope, which waits for its threads whatever happens, since they borrow from its caller.

use crate::base::{Site, locked};
use crate::engine::context::internally;
use crate::engine::sim;
use crate::monitor::fail::{self, Payload};
use crate::monitor::ids::fresh_id;
use crate::monitor::life::{self, Defaulting};
use crate::monitor::stage;
use crate::monitor::thread::{self, ThreadRef};
use crate::monitor::wait::Target;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

/// From this many children on, those that are through are forgotten.
const MANY: usize = 1024;

pub(crate) struct Scope {
    pub(super) id: u64,
    site: Site,
    children: Mutex<VecDeque<ThreadRef>>,
    pub(super) deaths: Arc<Deaths>,
}

impl std::panic::UnwindSafe for Scope {}
impl std::panic::RefUnwindSafe for Scope {}

/// The panics of the scope's threads that no `join` has taken.
#[derive(Default)]
pub(super) struct Deaths {
    any: AtomicBool,
    report: Mutex<Option<Payload>>,
}

impl Deaths {
    pub fn add(&self, payload: Payload) {
        self.any.store(true, Ordering::Relaxed);
        if fail::is_ours(&*payload) {
            locked(&self.report).get_or_insert(payload);
        }
    }
}

impl Scope {
    pub fn new(site: Site) -> Scope {
        Scope { id: fresh_id(), site, children: Mutex::default(), deaths: Arc::default() }
    }

    pub(super) fn adopt(&self, child: ThreadRef) {
        internally(|| {
            let children: &mut VecDeque<ThreadRef> = &mut locked(&self.children);
            if children.len() >= MANY && children.len() == children.capacity() {
                children.retain(|child| !life::is_spent(child));
                children.reserve(children.len());
            }
            children.push_back(child);
        });
    }

    fn next_child(&self) -> Option<ThreadRef> {
        locked(&self.children).pop_front()
    }

    #[track_caller]
    pub fn run<T>(&self, body: impl FnOnce() -> T) -> T {
        let mut result = catch_unwind(AssertUnwindSafe(body));
        let thread = thread::current();
        let defaulting =
            thread.zip(result.as_ref().err()).map(|(thread, payload)| Defaulting::in_scope(thread, payload, self.id));
        let pinned = sim::current().map(|world| world.pin(true));
        let unheard: i32 = result.is_err().into();
        stage::note_unheard_panic(unheard);
        let mut breach: Option<Payload> = None;
        while let Some(child) = self.next_child() {
            let join = |checked: bool| {
                catch_unwind(AssertUnwindSafe(|| {
                    life::join(thread, &child, Target::Scope(self.id), checked, self.site)
                }))
            };
            while let Err(payload) = join(result.is_ok() && breach.is_none()) {
                breach.get_or_insert(payload);
            }
        }
        if let Some((world, pinned)) = sim::current().zip(pinned) {
            world.pin(pinned);
        }
        stage::note_unheard_panic(-unheard);
        drop(defaulting);

        let report = breach.or(locked(&self.deaths.report).take());
        if let (Ok(_), Some(report)) = (&result, report) {
            thread.inspect(|thread| fail::tell(thread));
            // This scope may be in a destructor that runs because of the report.
            if fail::is_in_aftermath() {
                return result.unwrap_or_else(|payload| resume_unwind(payload));
            }
            result = Err(report);
        }
        let value = result.unwrap_or_else(|payload| resume_unwind(payload));
        // std's message, which `should_panic` tests match.
        assert!(!self.deaths.any.load(Ordering::Relaxed), "a scoped thread panicked");
        value
    }
}
