//! Waiting for a condition on an object's own state: the one blocking loop behind locks, channels and joins.

use super::line::Filter;
use super::{Line, Ticket, Wake, sim, spin};
use std::sync::atomic::{AtomicBool, Ordering, fence};

/// Something to wait for. Whoever opens it calls [`wake`](super::wake) with its key, if there may be sleepers.
pub(crate) trait Gate: Sync {
    /// Whether `enter` would succeed now. It only reads atomics.
    fn is_open(&self) -> bool;

    /// Tries to pass.
    fn enter(&self) -> bool {
        self.is_open()
    }

    /// The same for a thread that was woken while others sleep on.
    fn enter_ahead_of_sleepers(&self) -> bool {
        self.enter()
    }

    /// Tells whoever opens the gate that a thread is about to sleep. False if it need not.
    fn before_sleep(&self) -> bool {
        !self.is_open()
    }

    /// Follows each `before_sleep`.
    fn after_sleep(&self) {}

    /// Whether a sleeper should be woken.
    fn is_worth_waking(&self) -> bool {
        self.is_open()
    }

    /// Whether one thread that passes shuts the rest out.
    fn is_exclusive(&self) -> bool {
        false
    }

    /// Tries `attempt` for as long as it pays to stay awake at this gate.
    fn spin(&self, attempt: impl FnMut() -> bool) -> bool {
        spin::for_event(attempt)
    }
}

/// Makes a gate of any condition, and spares whoever fulfils it the wake-up while nobody sleeps.
#[derive(Default)]
pub(crate) struct Bell {
    sleepers: AtomicBool,
}

impl Bell {
    pub const fn new() -> Bell {
        Bell { sleepers: AtomicBool::new(false) }
    }

    /// Each ring wakes every sleeper whose condition holds.
    pub fn gate(&self, is_open: impl Fn() -> bool + Sync) -> impl Gate {
        Condition { bell: self, exclusive: false, is_open }
    }

    /// Each ring wakes one sleeper.
    pub fn gate_for_one(&self, is_open: impl Fn() -> bool + Sync) -> impl Gate {
        Condition { bell: self, exclusive: true, is_open }
    }

    /// Follows each change that may fulfil the condition.
    #[inline]
    pub fn ring(&self, key: u64) {
        fence(Ordering::SeqCst);
        if self.sleepers.load(Ordering::Relaxed) {
            let mut line = Line::of(key);
            line.call_all();
            self.sleepers.store(!line.is_empty(), Ordering::Relaxed);
        }
    }
}

struct Condition<'a, F> {
    bell: &'a Bell,
    exclusive: bool,
    is_open: F,
}

impl<F: Fn() -> bool + Sync> Gate for Condition<'_, F> {
    fn is_open(&self) -> bool {
        (self.is_open)()
    }

    fn before_sleep(&self) -> bool {
        self.bell.sleepers.store(true, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        !self.is_open()
    }

    fn is_exclusive(&self) -> bool {
        self.exclusive
    }
}

/// Passes `gate`, calling `block` each time that the thread has to sleep.
#[inline(always)]
pub(crate) fn pass(gate: &impl Gate, key: u64, mut block: impl FnMut(&Ticket<'_>) -> Wake) -> Wake {
    if sim::current().is_none() {
        return if gate.enter() { Wake::Ready } else { pass_in_line(gate, key, block) };
    }
    // A simulated thread needs no line: the scheduler looks at the gate itself.
    loop {
        match block(&Ticket::new(0, None)) {
            Wake::Interrupted => return Wake::Interrupted,
            _ if gate.enter() => return Wake::Ready,
            Wake::TimedOut => return Wake::TimedOut,
            Wake::Ready => {}
        }
    }
}

#[inline(never)]
fn pass_in_line(gate: &impl Gate, key: u64, mut block: impl FnMut(&Ticket<'_>) -> Wake) -> Wake {
    let worth_waking = || gate.is_worth_waking();
    let ticket = Ticket::new(key, Some(Filter { is_worth_waking: &worth_waking, is_exclusive: gate.is_exclusive() }));
    let enter = |others_asleep: bool| if others_asleep { gate.enter_ahead_of_sleepers() } else { gate.enter() };
    let mut others_asleep = false;
    loop {
        if gate.spin(|| enter(others_asleep)) {
            return Wake::Ready;
        }
        let wake = sleep(gate, &ticket, &mut block);
        others_asleep |= ticket.was_not_last();
        if wake != Wake::Interrupted && enter(others_asleep) {
            return Wake::Ready;
        }
        if wake != Wake::Ready {
            // The wake-up that this thread may have used up goes to the next.
            super::wake(key);
            return wake;
        }
    }
}

fn sleep(gate: &impl Gate, ticket: &Ticket<'_>, block: &mut impl FnMut(&Ticket<'_>) -> Wake) -> Wake {
    let mut line = Line::of(ticket.key());
    let must_sleep = gate.before_sleep();
    if must_sleep {
        // SAFETY: the ticket stays in the caller's frame, and it left the line after its last sleep.
        unsafe { line.join(ticket) };
    }
    drop(line);
    let wake = if must_sleep { block(ticket) } else { Wake::Ready };
    ticket.leave();
    gate.after_sleep();
    wake
}
