//! A scope, which waits for its threads whatever happens, since they borrow from its caller.

use crate::base::{Site, locked};
use crate::engine::context::internally;
use crate::monitor::{self, LostDebts, Rules};
use crate::records::{ActorRef, Payload, Target, fresh_id};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

/// From this many children on, those that are through are forgotten.
const MANY: usize = 1024;

pub(crate) struct Scope {
    pub(super) id: u64,
    site: Site,
    children: Mutex<VecDeque<ActorRef>>,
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
        if monitor::is_report(&*payload) {
            locked(&self.report).get_or_insert(payload);
        }
    }
}

impl Scope {
    pub fn new(site: Site) -> Scope {
        Scope { id: fresh_id(), site, children: Mutex::default(), deaths: Arc::default() }
    }

    pub(super) fn adopt(&self, child: ActorRef) {
        internally(|| {
            let mut children = locked(&self.children);
            if children.len() >= MANY && children.len() == children.capacity() {
                monitor::forget_ended(&mut children);
                let left = children.len();
                children.reserve(left);
            }
            children.push_back(child);
        });
    }

    fn next_child(&self) -> Option<ActorRef> {
        locked(&self.children).pop_front()
    }

    #[track_caller]
    pub fn run<T>(&self, body: impl FnOnce() -> T) -> T {
        // The value stays in this frame, so that an unoptimised build does not copy it into each of the others.
        let mut body = Some(body);
        let mut value = None;
        self.run_and_join(&mut || value = Some(body.take().expect("the body runs once")()));
        value.expect("the scope returns only if its body did")
    }

    #[track_caller]
    fn run_and_join(&self, body: &mut dyn FnMut()) {
        let result = catch_unwind(AssertUnwindSafe(body));
        let actor = monitor::current();
        let lost_debts =
            actor.zip(result.as_ref().err()).map(|(actor, payload)| LostDebts::new(actor, payload, &[], Some(self.id)));
        let mut failure = None;
        monitor::scope_is_closing(result.as_ref().err(), || {
            while let Some(child) = self.next_child() {
                loop {
                    let rules = if result.is_ok() && failure.is_none() { Rules::Checked } else { Rules::Waived };
                    let join = || monitor::join(actor, &child, Target::Scope(self.id), rules, self.site);
                    let Err(payload) = catch_unwind(AssertUnwindSafe(join)) else { break };
                    failure.get_or_insert(payload);
                }
            }
        });
        drop(lost_debts);

        let report = failure.or(locked(&self.deaths.report).take());
        if let Some(report) = report {
            return result
                .and_then(|()| monitor::scope_result(actor, (), report))
                .unwrap_or_else(|payload| resume_unwind(payload));
        }
        if let Err(payload) = result {
            resume_unwind(payload);
        }
        // std's message, which `should_panic` tests match.
        assert!(!self.deaths.any.load(Ordering::Relaxed), "a scoped thread panicked");
    }
}
