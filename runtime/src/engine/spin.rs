//! How a thread waits before it sleeps.
//!
//! Staying awake pays while the thread that it waits for runs on another core, and is a loss when the two share one.
//! So each thread goes by how its last tries went. It never yields: on a busy machine that costs a whole time slice.
//! A simulated thread never spins, since no other runs meanwhile.

use super::sim;
use std::cell::Cell;
use std::thread::LocalKey;
use std::time::{Duration, Instant};

/// About what a sleep and its wake-up cost.
const PATIENCE: Duration = Duration::from_micros(20);
/// A thread for which spinning never pays still tries after this many waits.
const MOST_SKIPPED: u32 = 127;

#[derive(Clone, Copy)]
struct SpinHistory {
    /// This many waits go to sleep at once.
    to_skip: u32,
    /// What `to_skip` becomes when a spin next fails.
    penalty: u32,
}

std::thread_local! {
    static AT_LOCKS: Cell<SpinHistory> = const { Cell::new(SpinHistory { to_skip: 0, penalty: 0 }) };
    static AT_EVENTS: Cell<SpinHistory> = const { Cell::new(SpinHistory { to_skip: 0, penalty: 0 }) };
}

/// Looks seldom, since each look takes the lock's cache line from its holder.
#[inline]
pub(crate) fn for_lock(mut attempt: impl FnMut() -> bool) -> bool {
    attempt() || spin(&AT_LOCKS, [16, 64], &mut attempt)
}

/// Looks often, for something that stays true once it has happened.
#[inline]
pub(crate) fn for_event(mut attempt: impl FnMut() -> bool) -> bool {
    sim::current().is_none() && (attempt() || spin(&AT_EVENTS, [4, 32], &mut attempt))
}

/// Leaves a queue with room for `capacity` messages to its other side, for a microsecond or two at most. Two threads that
/// keep in step pass its cache lines to and fro with each message, which costs ten times what the message does.
#[cfg_attr(not(obligo_tool), inline)]
pub(crate) fn fall_behind(capacity: usize) {
    if sim::current().is_none() {
        pause((capacity / 4).min(64) as u32);
    }
}

#[inline]
fn pause(times: u32) {
    for _ in 0..times {
        std::hint::spin_loop();
    }
}

/// The pauses between attempts double from the first length to the second.
fn spin(
    history: &'static LocalKey<Cell<SpinHistory>>,
    [mut pauses, most]: [u32; 2],
    attempt: &mut dyn FnMut() -> bool,
) -> bool {
    let SpinHistory { to_skip, penalty } = history.get();
    if to_skip > 0 {
        history.set(SpinHistory { to_skip: to_skip - 1, penalty });
        return false;
    }
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        pause(pauses);
        if attempt() {
            history.set(SpinHistory { to_skip: 0, penalty: penalty / 2 });
            return true;
        }
        pauses = most.min(2 * pauses);
    }
    history.set(SpinHistory { to_skip: penalty, penalty: MOST_SKIPPED.min(2 * penalty + 1) });
    false
}
