//! Who uses an object. While a stage is open, the objects that its schedules have used belong to it.
//!
//! Such an object has the flag `SIMULATED`, and the stage's id in `seen`. The first use after the stage has closed takes
//! it over. Any earlier use from outside is noted for the stage, and spoils its verdict.

use super::running;
use crate::base::{Site, locked};
use crate::engine::context::{self, Role};
use crate::records::object::INTERNAL;
use crate::records::{Actor, Object, Tag, fresh_id};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// An outsider's use of an object, and where.
type OutsideUse = (Tag, Site);

/// The stages that are open, each with the first use of one of its objects by an outsider.
static OPEN: Mutex<Vec<(u64, Option<OutsideUse>)>> = Mutex::new(Vec::new());
/// How many of them have such a use, so that a schedule need not take the lock.
static USED_FROM_OUTSIDE: AtomicUsize = AtomicUsize::new(0);

/// The thread that uses `object` at `site`, unless that use goes unchecked.
#[cfg_attr(not(obligo_tool), inline)]
pub(crate) fn user_of<'a>(object: &Object, site: Site) -> Option<&'a Actor> {
    let Some(actor) = running::current() else {
        if context::role() == Role::Internal {
            object.set(INTERNAL);
        }
        return None;
    };
    if actor.registry.ignores(object) {
        return None;
    }
    if object.stage() != actor.registry.stage {
        take_over(object, actor.registry.stage, site);
    }
    Some(actor)
}

#[cold]
fn take_over(object: &Object, stage: u64, site: Site) {
    let owner = object.stage();
    if owner == 0 || !note_outside_use([owner, stage], (object.tag(), site)) {
        object.set_stage(stage);
    }
}

/// Spoils both the owner's verdict and the user's. Returns false if the owner has closed.
fn note_outside_use(stages @ [owner, _]: [u64; 2], outside_use: OutsideUse) -> bool {
    let mut open = locked(&OPEN);
    if open.iter().all(|(id, _)| *id != owner) {
        return false;
    }
    for (id, first_use) in open.iter_mut() {
        if stages.contains(id) && first_use.is_none() {
            *first_use = Some(outside_use);
            USED_FROM_OUTSIDE.fetch_add(1, Ordering::AcqRel);
        }
    }
    true
}

/// Keeps a stage open until it is dropped.
pub(super) struct OpenStage {
    pub id: u64,
}

impl OpenStage {
    pub fn new() -> OpenStage {
        let id = fresh_id();
        locked(&OPEN).push((id, None));
        OpenStage { id }
    }

    pub fn outside_use(&self) -> Option<OutsideUse> {
        if USED_FROM_OUTSIDE.load(Ordering::Acquire) == 0 {
            return None;
        }
        locked(&OPEN).iter().find(|(id, _)| *id == self.id)?.1
    }
}

impl Drop for OpenStage {
    fn drop(&mut self) {
        let closed = locked(&OPEN).extract_if(.., |(id, _)| *id == self.id).next();
        if let Some((_, Some(_))) = closed {
            USED_FROM_OUTSIDE.fetch_sub(1, Ordering::AcqRel);
        }
    }
}
