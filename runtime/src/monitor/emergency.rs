//! A deadlock over the global allocator's own lock. No ordinary report can be made of it, for that would allocate.

use super::locks::Request;
use super::wait;
use crate::base::{SysVec, sys_vec};
use crate::engine::{Gate, os};
use crate::records::{Actor, ActorRef, Hold, Mode, Target, Waiting, registry};
use crate::verdict::exit;
use std::io::Write;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(100);

/// A thread that is in the way.
struct Leg<'a> {
    actor: &'a Actor,
    /// `None` if it is being joined.
    hold: Option<Hold>,
    waiting: Option<Waiting>,
}

/// Takes a lock that obligo's own work has run into, or ends the process if that can never succeed.
#[cold]
pub(super) fn take(request: &Request<'_>, gate: &impl Gate, key: u64) {
    while !wait::pass(None, &request.wait().until(Some(Instant::now() + PERIOD)), gate, key) {
        let actors = registry::PROCESS.all();
        if let Some(legs) = circle(&actors, request) {
            report(request, &legs);
        }
    }
}

/// The threads in the way of `request`, if they lead to this one or round in a circle.
fn circle<'a>(actors: &'a [ActorRef], request: &Request<'_>) -> Option<SysVec<Leg<'a>>> {
    let holder = |id: u64, mode: Mode| {
        actors.iter().find_map(|actor| {
            let holds = actor.holds.copy();
            Some((&**actor, Some(*holds.iter().find(|hold| hold.id == id && mode.conflicts_with(hold.mode))?)))
        })
    };
    let mut legs: SysVec<Leg<'a>> = sys_vec();
    let (mut actor, mut hold) = holder(request.lock.id(), request.mode)?;
    while actor.id != registry::running_id() && legs.iter().all(|earlier| earlier.actor.id != actor.id) {
        let (waiting, holds) = actor.waiting().filter(|(waiting, _)| !waiting.timed)?;
        // Its holds were first read while it may have been running.
        if hold.is_some_and(|seen| holds.iter().all(|held| held.id != seen.id)) {
            return None;
        }
        let target = waiting.target;
        let object = waiting.object;
        legs.push(Leg { actor, hold, waiting: Some(waiting) });
        (actor, hold) = match target {
            Target::Lock { mode, .. } => holder(object, mode)?,
            Target::Join | Target::Scope(_) => (&**actors.iter().find(|other| other.key() == object)?, None),
            _ => return None,
        };
    }
    legs.push(Leg { actor, hold, waiting: None });
    let is_still = |Leg { actor, waiting, .. }: &Leg<'_>| {
        waiting.as_ref().is_none_or(|waiting| actor.wait.sleep().is_some_and(|sleep| sleep.epoch == waiting.epoch))
    };
    legs.iter().all(is_still).then_some(legs)
}

fn report(request: &Request<'_>, legs: &[Leg<'_>]) -> ! {
    let mut text = sys_vec();
    let _ =
        writeln!(text, "\nerror[obligo::deadlock]: the global allocator waits for a lock that will never be released");
    let _ = writeln!(text, "  --> {}", request.site);
    for Leg { actor, hold, waiting } in legs {
        let name = actor.given_name().unwrap_or("a thread");
        if let Some(hold) = hold {
            let _ = writeln!(text, "note: {name:?} holds the lock that it took at {}", hold.site);
        }
        if let Some(waiting) = waiting {
            let _ = writeln!(text, "note: {name:?} waits at {}", waiting.site);
        }
    }
    let _ = writeln!(text, "help: copy the value out, and drop the allocator's guard before allocating or waiting\n");
    os::write_stderr(&String::from_utf8_lossy(&text));
    os::exit_now(exit::STATUS)
}
