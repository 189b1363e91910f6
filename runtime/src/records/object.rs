//! The identity of a lock, condvar or channel. It is stored inside the object, so it survives a move.
//!
//! One word holds the id and the flags below. It starts as `UNUSED`, and gets its id once: from a mutex's first holder,
//! by a plain store under the mutex, and otherwise by compare-and-swap. After that only flags change, each by an atomic
//! operation, so any thread may read the word at any time. A fast path reads it once, and takes the slow path if a flag
//! asks for more work. `PENDING` is cleared only under the order graph's lock, and `SLEEPERS` only under the line's.

use super::ids::fresh_id;
use crate::base::{Label, Noun, Site};
use std::sync::atomic::{AtomicU64, Ordering};

/// The bits of an object's word that are its id. The rest are the flags below.
pub(crate) const ID: u64 = !0xff;
/// Threads sleep on this condvar.
pub(crate) const SLEEPERS: u64 = 0x01;
/// The allocator or a `tracing` subscriber takes this lock.
pub(crate) const INTERNAL: u64 = 0x04;
/// The mutex has a gauge or an invariant; the condvar is tracked.
pub(crate) const ANNOTATED: u64 = 0x08;
/// The mutex carries its first order dependency itself, and is not in the order graph yet.
pub(crate) const PENDING: u64 = 0x20;
/// The order graph has to be told when the lock is dropped.
pub(crate) const LISTED: u64 = 0x10;
/// An exploration has used it, and `seen` says which.
pub(crate) const SIMULATED: u64 = 0x40;
/// It has no id yet.
pub(crate) const UNUSED: u64 = 0x80;

pub(crate) struct Object {
    /// The id, given at first use because `new` is `const`, and the flags.
    pub word: AtomicU64,
    /// The set of held locks under which this one was last found to be in order. With `SIMULATED`, a stage's id.
    pub seen: AtomicU64,
    pub label: Label,
}

/// An object, as ledgers and reports know it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tag {
    pub id: u64,
    pub label: Label,
}

impl Object {
    #[inline(always)]
    pub const fn new(noun: Noun, made: Option<Site>) -> Object {
        Object { word: AtomicU64::new(UNUSED), seen: AtomicU64::new(0), label: Label::new(noun, made) }
    }

    #[inline]
    pub fn has(&self, flags: u64) -> bool {
        self.word.load(Ordering::Acquire) & flags != 0
    }

    #[inline]
    pub fn set(&self, flags: u64) {
        if self.word.load(Ordering::Relaxed) & flags != flags {
            self.word.fetch_or(flags, Ordering::Release);
        }
    }

    pub fn clear(&self, flags: u64) {
        self.word.fetch_and(!flags, Ordering::Release);
    }

    /// The id of the stage that has used it last, or 0 if a real thread has.
    #[inline]
    pub fn stage(&self) -> u64 {
        if self.has(SIMULATED) { self.seen.load(Ordering::Relaxed) } else { 0 }
    }

    pub fn set_stage(&self, stage: u64) {
        self.seen.store(stage, Ordering::Relaxed);
        if stage == 0 { self.clear(SIMULATED) } else { self.set(SIMULATED) }
    }

    /// Remembers a set of held locks under which it is in order, unless `seen` has its stage.
    pub fn note_in_order(&self, context: u64) {
        if !self.has(SIMULATED) {
            self.seen.store(context, Ordering::Relaxed);
        }
    }

    /// The id. A mutex gets its id from its first holder, which needs no atomic exchange, and must have it by now.
    #[inline]
    pub fn id(&self) -> u64 {
        match self.word.load(Ordering::Acquire) & ID {
            0 => self.assign(),
            id => id,
        }
    }

    #[inline]
    pub fn tag(&self) -> Tag {
        Tag { id: self.id(), label: self.label }
    }

    #[cold]
    fn assign(&self) -> u64 {
        let id = fresh_id();
        let if_first = |word: u64| (word & ID == 0).then_some(word & !UNUSED | id);
        self.word.fetch_update(Ordering::AcqRel, Ordering::Acquire, if_first).map_or_else(|word| word & ID, |_| id)
    }
}

/// The key of the line of an object that is not a lock. Locks go by their address, which is even.
#[inline]
pub(crate) fn line_key(id: u64) -> u64 {
    id | 1
}
