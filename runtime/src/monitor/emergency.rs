//! A deadlock over the global allocator's own lock. No ordinary report can be made of it, for that would allocate.

use super::fail;
use super::held::{Hold, Mode};
use super::locks::Request;
use super::thread::{self, Thread, ThreadRef};
use super::wait::{self, Target, Waiting};
use crate::base::{SysVec, sys_vec};
use crate::engine::{Gate, os};
use std::io::Write;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(100);

/// A thread that is in the way, the hold by which it is, and its own wait.
type Leg<'a> = (&'a Thread, Option<Hold>, Option<Waiting>);

/// Takes a lock that obligo's own work has run into, or ends the process if that can never succeed.
#[cold]
pub(super) fn take(request: &Request<'_>, gate: &impl Gate, key: u64) {
    while !wait::pass(None, &request.wait().until(Some(Instant::now() + PERIOD)), gate, key) {
        let threads = thread::all_native();
        if let Some(legs) = circle(&threads, request) {
            report(request, &legs);
        }
    }
}

/// The threads in the way of `request`, if they lead to this one or round in a circle.
fn circle<'a>(threads: &'a [ThreadRef], request: &Request<'_>) -> Option<SysVec<Leg<'a>>> {
    let holder = |id: u64, mode: Mode| {
        threads.iter().find_map(|thread| {
            // SAFETY: no labels are asked for.
            let holds = unsafe { thread.held.look(false) };
            Some((&**thread, Some(*holds.iter().find(|hold| hold.id == id && mode.conflicts_with(hold.mode))?)))
        })
    };
    let mut legs: SysVec<Leg<'a>> = sys_vec();
    let (mut thread, mut hold) = holder(request.lock.id(), request.mode)?;
    while thread.id != thread::current_id() && legs.iter().all(|(earlier, ..)| earlier.id != thread.id) {
        let (waiting, holds) = thread.waiting().filter(|(waiting, _)| !waiting.timed)?;
        // The glimpse was taken while the thread may have been running.
        if hold.is_some_and(|seen| holds.iter().all(|held| held.id != seen.id)) {
            return None;
        }
        let target = waiting.target;
        let object = waiting.object;
        legs.push((thread, hold, Some(waiting)));
        (thread, hold) = match target {
            Target::Lock { mode, .. } => holder(object, mode)?,
            Target::Join | Target::Scope(_) => (&**threads.iter().find(|other| other.key() == object)?, None),
            _ => return None,
        };
    }
    legs.push((thread, hold, None));
    let is_still = |(thread, _, waiting): &Leg<'_>| {
        waiting.as_ref().is_none_or(|waiting| thread.nap().is_some_and(|nap| nap.epoch == waiting.epoch))
    };
    legs.iter().all(is_still).then_some(legs)
}

fn report(request: &Request<'_>, legs: &[Leg<'_>]) -> ! {
    let mut text = sys_vec();
    let _ =
        writeln!(text, "\nerror[obligo::deadlock]: the global allocator waits for a lock that will never be released");
    let _ = writeln!(text, "  --> {}", request.site);
    for (thread, hold, waiting) in legs {
        let name = thread.given_name().unwrap_or("a thread");
        hold.inspect(|hold| drop(writeln!(text, "note: {name:?} holds the lock that it took at {}", hold.site)));
        waiting.as_ref().inspect(|waiting| drop(writeln!(text, "note: {name:?} waits at {}", waiting.site)));
    }
    let _ = writeln!(text, "help: copy the value out, and drop the allocator's guard before allocating or waiting\n");
    os::write_stderr(&String::from_utf8_lossy(&text));
    os::exit_now(fail::STATUS)
}
