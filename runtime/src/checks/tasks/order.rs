//! Finds locks that tasks take in orders that could deadlock.
//!
//! `join!` holds locks side by side, and a timeout ends a wait. So a dependency counts only if its async locks were
//! reached by plain chains of `.await`s. That needs the source, so it is looked into only once a circle has been found.

use super::trail::Trails;
use crate::base::{Map, Shared, SysVec, fold, locked, sys_map, sys_vec_of};
use crate::checks::order::allow;
use crate::records::Session;
use crate::records::tasks::order::{self, Dependency};
use crate::records::tasks::{Executor, Role, Taking};
use crate::report::calls::Resolver;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

/// Each dependency's inner lock is the next one's outer lock.
pub(crate) type Circle = SysVec<Shared<Dependency>>;

/// Longer circles are not looked for.
const LONGEST: usize = 8;

/// A circle that `newest` closes, and whose tasks could all be waiting at once. It starts with `newest`.
pub(crate) fn circle_through(newest: &Shared<Dependency>) -> Option<Circle> {
    while !newest.is_uncertain.load(Relaxed) && order::has_outer(newest.outer.key()) {
        let mut path = sys_vec_of([newest.clone()]);
        if !extend_to_circle(&mut path, &mut sys_map()) {
            return None;
        }
        if is_certain(&path) {
            return Some(path);
        }
    }
    None
}

/// Returns whether it could. `tried` has the addresses of the dependencies that have been searched from.
fn extend_to_circle(path: &mut Circle, tried: &mut Map<()>) -> bool {
    let last = path[path.len() - 1].clone();
    let wanted = last.inner().key();
    if wanted == path[0].outer.key() {
        return blocks(&last, &path[0]);
    }
    if path.len() == LONGEST || tried.insert(Shared::as_ptr(&last).addr() as u64, ()).is_some() {
        return false;
    }
    for next in order::under(wanted) {
        let is_excluded = path.iter().any(|other| share_a_gate(other, &next));
        if !next.is_uncertain.load(Relaxed) && blocks(&last, &next) && !is_excluded {
            path.push(next);
            if extend_to_circle(path, tried) {
                return true;
            }
            path.pop();
        }
    }
    false
}

/// Whether `waiter` has to wait for its inner lock while `holder` has that as its outer one.
fn blocks(waiter: &Dependency, holder: &Dependency) -> bool {
    !(waiter.inner().is_read() && holder.outer.is_read())
}

fn share_a_gate(one: &Dependency, other: &Dependency) -> bool {
    one.nesting.gates.iter().any(|gate| other.nesting.gates.iter().any(|theirs| gate.excludes(theirs)))
}

/// Whether each async lock was reached by plain `.await`s. Sets `is_uncertain` on the dependencies where one was not.
fn is_certain(circle: &Circle) -> bool {
    for dependency in circle {
        if !is_straight(&dependency.outer) || !is_straight(dependency.inner()) {
            dependency.is_uncertain.store(true, Relaxed);
        }
    }
    circle.iter().all(|dependency| !dependency.is_uncertain.load(Relaxed))
}

fn is_straight(taking: &Taking) -> bool {
    /// A loop over new locks closes a circle in each round, and the source is slow to read.
    static KNOWN: Mutex<Map<bool>> = Mutex::new(sys_map());
    let Taking::Async { stack, .. } = taking else { return true };
    let known = locked(&KNOWN).get(&taking.place()).copied();
    known.unwrap_or_else(|| {
        let is_straight = Resolver::with(|resolver| Trails::new(resolver).is_straight(stack));
        locked(&KNOWN).insert(taking.place(), is_straight);
        is_straight
    })
}

/// Whether no circle has been asked about whose locks were taken at just these places.
pub(crate) fn is_at_new_places(circle: &Circle) -> bool {
    static SEEN: Mutex<Map<()>> = Mutex::new(sys_map());
    let places = circle.iter().map(|dependency| fold(dependency.outer.place(), dependency.inner().place()));
    locked(&SEEN).insert(places.fold(0, u64::wrapping_add), ()).is_none()
}

/// Whether the dependencies could have overlapped in this very run, with other timing.
pub(crate) fn could_overlap(circle: &Circle) -> bool {
    let is_ordered = |one: usize| (0..circle.len()).any(|other| other != one && precedes(&circle[one], &circle[other]));
    !take_turns(circle) && !(0..circle.len()).any(is_ordered)
}

fn precedes(one: &Dependency, other: &Dependency) -> bool {
    let was_spawned_later = other.task.id > one.nesting.time;
    // Joins are not recorded, so a task that has ended may have been waited for by its parent or by a `block_on`.
    let may_have_waited = other.task.role == Role::BlockOn || other.task.id == one.task.parent;
    one.task.id == other.task.id || was_spawned_later || (may_have_waited && one.task.has_ended.load(Relaxed))
}

/// On one thread, a task that is not suspended between its two locks lets no other in.
fn take_turns(circle: &Circle) -> bool {
    let is_on_one_thread = |dependency: &Shared<Dependency>| match dependency.task.executor {
        Executor::OneThread(_) | Executor::Local => dependency.task.home == circle[0].task.home,
        Executor::Workers(_) | Executor::BlockingPool | Executor::Other => false,
    };
    let suspended = circle.iter().filter(|dependency| dependency.nesting.was_suspended).count();
    circle.iter().all(is_on_one_thread) && suspended < circle.len() - 1
}

/// Whether one of the user's entries names every lock of the circle.
pub(crate) fn is_allowed(session: &Arc<Session>, circle: &Circle) -> bool {
    let names = |text: &str, taking: &Taking| {
        matches!(taking, Taking::Blocking { lock, .. } if lock.label.name() == Some(text))
            || allow::is_at(text, taking.made())
    };
    allow::has_entry(Some(session), |entry| {
        circle.iter().all(|dependency| entry.iter().any(|text| names(text, &dependency.outer)))
    })
}
