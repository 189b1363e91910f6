//! A join, and the end of a scope.

use super::enforce::{broken_rule, enforce};
use super::{balances, trace, wait};
use crate::base::config::UNDER_TOOL;
use crate::base::{Label, Noun, Site, locked};
use crate::checks::streams::{self, Blocked};
use crate::checks::{self, Due, levels};
use crate::engine::context::internally;
use crate::engine::{self, Access};
use crate::records::{Actor, ActorRef, Payload, Phase, Target, Wait, schedule};
use crate::verdict::unwind;
use std::collections::VecDeque;
use std::sync::atomic::Ordering;

/// Lists an actor among the joiners of `child`, until it is dropped.
struct Joining<'a> {
    actor: &'a Actor,
    child: &'a Actor,
}

impl<'a> Joining<'a> {
    fn new(actor: &'a Actor, child: &'a Actor) -> Joining<'a> {
        internally(|| locked(&child.life.joiners).push(actor.share()));
        Joining { actor, child }
    }

    fn take_over_peak(&self) {
        if let Some(peak) = self.child.ledger.peak() {
            balances::raise_peak(self.actor, peak);
        }
    }
}

impl Drop for Joining<'_> {
    fn drop(&mut self) {
        internally(|| locked(&self.child.life.joiners).retain(|joiner| joiner.id != self.actor.id));
    }
}

/// Whether a join is held to the rules. If not, only a command can unwind it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rules {
    Checked,
    Waived,
}

/// Waits for `child`, as a `Target::Join` or a `Target::Scope`.
pub(crate) fn join(actor: Option<&Actor>, child: &Actor, target: Target, rules: Rules, site: Site) {
    // As in std, a scope does not wait for the destructors of thread-locals.
    let until = if target == Target::Join { Phase::Exited } else { Phase::Returned };
    let wait = Wait::new(target, child.key(), Access::Follow, Label::new(Noun::Thread, None), site);
    // With a limit, the wait also ends when the child waits at that rank.
    let wait_below = |limit: Option<u32>| {
        let is_over = || child.phase() >= until || limit.is_some_and(|limit| child.ledger.top() >= limit);
        wait::pass(actor, &wait, &child.life.bell.gate(is_over), child.key());
    };
    let Some(actor) = actor else { return wait_below(None) };
    if child.phase() >= until && needs_no_join(child) && actor.owes_nothing() {
        wait_below(None);
        follow(actor, child);
        return trace_join(actor, child, site);
    }

    let joining = Joining::new(actor, child);
    joining.take_over_peak();
    if rules == Rules::Checked && !actor.owes_nothing() && !engine::panicking() {
        enforce(actor, checks::balances::signals(actor, Due::Join, site));
        // The condvar that is owed on may be dropped meanwhile, so the limit is read anew each time.
        while let Some(limit) = lowest_rank_to_check(actor) {
            wait_below(Some(limit));
            let has_ended = child.phase() >= until;
            joining.take_over_peak();
            if let Some(finding) = levels::join(actor, child, site) {
                broken_rule(actor, &finding);
                break;
            }
            if let Some(peak) = child.ledger.peak() {
                enforce(actor, streams::server_blocks(actor, Blocked::Join(peak), site));
            }
            if has_ended {
                break;
            }
        }
    }
    wait_below(None);
    joining.take_over_peak();
    follow(actor, child);
    if child.ledger.is_used() {
        balances::inherit(actor, child, |entry| entry.standing.balance > 0, site);
    }
    trace_join(actor, child, site);
}

/// A scope also joins the threads that were joined by hand, which is no step of the program.
fn trace_join(actor: &Actor, child: &Actor, site: Site) {
    if !child.life.joined.swap(true, Ordering::Relaxed) {
        trace::meets(actor, "join", child, site);
    }
}

/// The rank from which a wait of the joined thread is too high for the joiner, or is news to a stream that it serves.
fn lowest_rank_to_check(actor: &Actor) -> Option<u32> {
    let owed = levels::lowest_owed(actor).map(|owed| owed.tag.label.rank);
    owed.into_iter().chain(streams::lowest_new_rank(actor)).min()
}

fn follow(actor: &Actor, child: &Actor) {
    if UNDER_TOOL {
        checks::order::before_spawn_or_join(actor);
        actor.order.follow(&child.order);
    }
}

/// Takes the threads that need no join off a scope's list. The first stays, to hand on to the joiner that they are all over.
pub(crate) fn forget_ended(children: &mut VecDeque<ActorRef>) {
    let Some(first) = children.iter().find(|child| needs_no_join(child)).cloned() else { return };
    children.retain(|child| {
        let stays = child.id == first.id || !needs_no_join(child);
        if UNDER_TOOL && !stays {
            first.order.add_history_of(&child.order);
        }
        stays
    });
}

/// Whether joining `child` would change nothing but what the joiner comes after.
fn needs_no_join(child: &Actor) -> bool {
    child.phase() >= Phase::Returned
        && child.ledger.top() == 0
        && (!child.ledger.is_used() || child.ledger.open_entries().is_empty())
}

/// What the join of `child` returns. A failure that the child could not unwind with goes to its joiner.
pub(crate) fn join_result<T>(actor: Option<&Actor>, child: &Actor, result: Result<T, Payload>) -> Result<T, Payload> {
    let payload = match result {
        Err(payload) => payload,
        Ok(value) => match unheard_failure(child) {
            Some(payload) => payload,
            None => return Ok(value),
        },
    };
    if !unwind::is_ours(&*payload) {
        schedule::count_unheard_panic(-1);
    } else if unwind::is_under_way() {
        // A pool's destructor unwraps its joins, and a second panic would abort the process.
        return unit().ok_or(payload);
    } else if let Some(actor) = actor {
        unwind::mark_seen_in_join(actor);
    }
    Err(payload)
}

#[inline]
fn unheard_failure(child: &Actor) -> Option<Payload> {
    if !child.failure_state.must_unwind.load(Ordering::Acquire) {
        return None;
    }
    let session = child.open_session()?;
    Some(unwind::payload(&session, &*session.failure()?))
}

/// `()`, if that is what `T` is. `TypeId` cannot tell, since `T` may borrow.
fn unit<T>() -> Option<T> {
    // SAFETY: no other type of size 0 is called `()`, and `()` has no invariant.
    (size_of::<T>() == 0 && std::any::type_name::<T>() == "()").then(|| unsafe { std::mem::transmute_copy(&()) })
}

/// Runs `join_all` at the end of a scope, whose body may have left a `panic` that waits meanwhile.
pub(crate) fn scope_is_closing(panic: Option<&Payload>, join_all: impl FnOnce()) {
    let unheard = i32::from(panic.is_some());
    schedule::count_unheard_panic(unheard);
    engine::schedule::while_lending(join_all);
    schedule::count_unheard_panic(-unheard);
}

/// What a scope ends with, whose body returned `value` and whose threads or joins came to `report`.
pub(crate) fn scope_result<T>(actor: Option<&Actor>, value: T, report: Payload) -> Result<T, Payload> {
    if let Some(actor) = actor {
        unwind::mark_seen(actor);
    }
    // This scope may be in a destructor that runs because of the report.
    if unwind::is_under_way() { Ok(value) } else { Err(report) }
}
