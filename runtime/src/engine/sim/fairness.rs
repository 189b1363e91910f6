//! Tells a thread that spins from one that works, so that a spin loop does not make the search infinite.
//!
//! A round ends at a yield, a sleep or a timeout. A thread whose round did nothing that it had not done before is
//! spinning: it is set aside until another thread changes what it looked at, or nothing else can run.

use crate::base::{Map, sys_map};
use crate::engine::op::{Access, Op};

/// Rounds without any step are free this many times, so that a few bare yields change nothing.
const EMPTY_ROUNDS: u32 = 64;
/// After this many reads in a row, coming back to the same read counts as a yield.
const READ_STREAK: u32 = 8;
/// After this many identical steps a thread lets others go first, though it may well be working.
const SAME_STREAK: u32 = 32;
const MOST_TOUCHED: usize = 64;

/// What a thread that keeps repeating itself does before its next step.
pub(super) enum Backoff {
    None,
    Yield,
    StandAside,
}

#[derive(Default)]
pub(super) struct Spin {
    last: u64,
    same: u32,
    reads: u32,
    /// It waits for a change.
    pub aside: bool,
    /// Most threads never need it.
    rounds: Option<Box<Rounds>>,
}

#[derive(Default)]
struct Rounds {
    /// The signature of each step since the first round ended; `None` until then.
    known: Option<Map<()>>,
    /// The objects of the present round.
    touched: Vec<u64>,
    is_new: bool,
    /// The present round has more than reads in it.
    writes: bool,
    /// Another thread changed one of `touched` after this one looked.
    stale: bool,
    repeats: u32,
    /// The read with which a round of mere reads begins.
    anchor: u64,
    /// By address, the value that the thread last saw or left in each atomic.
    values: Option<Map<u64>>,
}

/// By line and column, because the compiler may give one place several addresses.
#[inline]
fn signature(op: &Op) -> u64 {
    op.object ^ (u64::from(op.site.line()) << 48 | u64::from(op.site.column()) << 40)
}

impl Spin {
    pub fn has_rounds(&self) -> bool {
        self.rounds.is_some()
    }

    pub fn is_spinning(&self) -> bool {
        self.rounds.as_ref().is_some_and(|rounds| rounds.repeats > 0 && !rounds.is_new)
    }

    /// Whether its rounds may be work that comes to an end, which rounds of mere reads hardly are.
    pub fn may_be_working(&self) -> bool {
        self.rounds.as_ref().is_some_and(|rounds| rounds.writes)
    }

    /// Notes the step that the thread has come to, and says whether `backoff` has to be asked.
    #[inline]
    pub fn approach(&mut self, op: &Op) -> bool {
        let signature = signature(op);
        self.same = if self.last == signature { self.same.wrapping_add(1) } else { 0 };
        self.reads = if op.access == Access::Read { self.reads.wrapping_add(1) } else { 0 };
        self.last = signature;
        self.reads >= READ_STREAK || self.same >= SAME_STREAK
    }

    pub fn backoff(&mut self, op: &Op) -> Backoff {
        let rounds = self.rounds.get_or_insert_default();
        if op.access != Access::Read {
            rounds.note(op);
            self.same = 0;
            return Backoff::StandAside;
        }
        // Brent's way to find a cycle of unknown length.
        if self.reads.is_power_of_two() {
            rounds.anchor = self.last;
        }
        if rounds.anchor == self.last { Backoff::Yield } else { Backoff::None }
    }

    /// Notes a step that the thread takes.
    pub fn took(&mut self, op: &Op) {
        if let Some(rounds) = &mut self.rounds
            && let Some(known) = &mut rounds.known
        {
            rounds.is_new |= known.insert(signature(op), ()).is_none();
            rounds.note(op);
        }
    }

    /// Ends a round, and says whether the thread should now wait for a change.
    pub fn end_round(&mut self) -> bool {
        let rounds = self.rounds.get_or_insert_default();
        rounds.repeats = if rounds.is_new || rounds.known.is_none() { 0 } else { rounds.repeats.saturating_add(1) };
        rounds.known.get_or_insert_with(sys_map);
        let free_rounds = if rounds.touched.is_empty() { EMPTY_ROUNDS } else { 0 };
        let waits = !rounds.stale && rounds.repeats > free_rounds;
        rounds.is_new = false;
        if !waits {
            self.resume();
        }
        waits
    }

    pub fn resume(&mut self) {
        self.aside = false;
        if let Some(rounds) = &mut self.rounds {
            rounds.touched.clear();
            rounds.stale = false;
            rounds.writes = false;
        }
    }

    /// Notes that the thread leaves `value` in the atomic at `address`, and returns what it last knew to be there.
    pub fn replace_value(&mut self, address: u64, value: u64) -> Option<u64> {
        self.rounds.as_mut()?.values.get_or_insert_with(sys_map).insert(address, value)
    }

    /// Another thread changes `object`. Returns whether that ends this one's wait.
    pub fn changed(&mut self, object: u64) -> bool {
        let Some(rounds) = &mut self.rounds else { return false };
        rounds.stale |= rounds.touched.contains(&object);
        rounds.stale && self.aside
    }
}

impl Rounds {
    fn note(&mut self, op: &Op) {
        self.writes |= op.access.writes();
        if self.touched.len() < MOST_TOUCHED && !self.touched.contains(&op.object) {
            self.touched.push(op.object);
        }
    }
}
