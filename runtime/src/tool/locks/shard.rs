//! The monitor's part of one shard of a DashMap.
//!
//! All shards of a map have one id, so the map is one lock in the learned order. Their labels tell them apart, so a
//! waiter waits only for the holders of its own shard.
//!
//! An access by key that conflicts with a guard which the thread took on another shard would have hung under another
//! hash seed, unless that guard has since been sent away. So the guard's shard keeps the access as a suspicion. It is
//! reported when the same thread releases the shard, and dropped when another does so in its place.

use super::lock::{Lock, Mode};
use crate::base::{Label, Site, locked};
use crate::engine::{delay, frames};
use crate::monitor::foreign;
use crate::records::{Hold, fresh_id, registry};
use std::cell::UnsafeCell;
use std::ops::Deref;
use std::panic::{Location, RefUnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

/// A [`Lock`] that is part of a map.
pub struct Shard {
    /// Written only by `unite`.
    lock: UnsafeCell<Lock>,
    /// Spares a release the look at `suspicion`.
    is_suspected: AtomicBool,
    suspicion: Mutex<Option<Suspicion>>,
}

// SAFETY: `lock` is written only before the shard is shared.
unsafe impl Sync for Shard {}
impl RefUnwindSafe for Shard {}

#[derive(Clone, Copy)]
struct Suspicion {
    actor: u64,
    mode: Mode,
    site: Site,
}

impl Deref for Shard {
    type Target = Lock;

    #[inline(always)]
    fn deref(&self) -> &Lock {
        // SAFETY: `unite` is done with it before anything else can look.
        unsafe { &*self.lock.get() }
    }
}

impl Shard {
    /// Until it is united with others, it is a lock of its own.
    #[expect(clippy::new_without_default, reason = "only a constant needs it")]
    pub const fn new() -> Shard {
        let lock = UnsafeCell::new(Lock::rw_lock());
        Shard { lock, is_suspected: AtomicBool::new(false), suspicion: Mutex::new(None) }
    }

    /// Makes these the shards of one map.
    ///
    /// # Safety
    /// They have not been used, and nothing else refers to them.
    #[track_caller]
    pub unsafe fn unite<'a>(shards: impl Iterator<Item = &'a Shard>) {
        let id = fresh_id();
        for (index, shard) in shards.enumerate() {
            // SAFETY: passed on to the caller.
            let Lock(object) = unsafe { &mut *shard.lock.get() };
            *object.word.get_mut() = id;
            object.label = Label::of_shard(Location::caller(), index);
        }
    }

    /// Comes before the acquisition of the shard at `index`, which a key's hash has chosen.
    #[inline(always)]
    #[track_caller]
    pub fn access_by_key<'a>(index: usize, mode: Mode, shard_at: impl Fn(usize) -> &'a Shard) {
        if let Some(actor) = registry::running()
            && actor.holds.sum() != 0
            && let Some((actor, hold)) = foreign::conflict_in_map(&shard_at(index).0, mode.recorded())
            && let Some(held) = hold.label.shard()
        {
            let site = frames::with_callers(Location::caller());
            shard_at(held).suspect(Suspicion { actor: actor.id, mode, site });
        }
    }

    #[cold]
    fn suspect(&self, suspicion: Suspicion) {
        let mut first = locked(&self.suspicion);
        first.get_or_insert(suspicion);
        self.is_suspected.store(true, Ordering::Relaxed);
    }

    /// As [`Lock::release`].
    #[inline(always)]
    pub fn release(&self, mode: Mode, open: impl FnOnce()) {
        let address = self.address();
        let must_open = if frames::is_optimised() { self.let_go(mode) } else { self.let_go_precompiled(mode) };
        if must_open {
            open();
        }
        delay::after_release(address);
    }

    #[inline(always)]
    fn let_go(&self, mode: Mode) -> bool {
        let is_plain = !self.is_suspected.load(Ordering::Relaxed);
        (is_plain && foreign::release_newest_shard(&self.0, mode.recorded())) || self.let_go_slowly(mode)
    }

    #[inline(never)]
    fn let_go_precompiled(&self, mode: Mode) -> bool {
        self.let_go(mode)
    }

    #[cold]
    #[inline(never)]
    fn let_go_slowly(&self, mode: Mode) -> bool {
        if self.is_suspected.load(Ordering::Relaxed) {
            self.settle_suspicion(mode);
        }
        foreign::release(&self.0, mode.recorded())
    }

    fn settle_suspicion(&self, released: Mode) {
        let own = registry::running().zip(foreign::own_hold(&self.0, released.recorded()));
        // Of two read guards, the suspect may have sent one away. Only its last release shows that it has not.
        let is_here = |hold: &Hold| hold.id == self.0.id() && hold.label.shard() == self.0.label.shard();
        if own.is_some_and(|(actor, _)| actor.holds.all().filter(is_here).count() > 1) {
            return;
        }
        let mut slot = locked(&self.suspicion);
        // Another reader, which releases a guard of its own, says nothing about the suspect's.
        let settled = slot.take_if(|suspicion| own.is_none_or(|(actor, _)| actor.id == suspicion.actor));
        self.is_suspected.store(slot.is_some(), Ordering::Relaxed);
        drop(slot);
        if let Some(Suspicion { mode, site, .. }) = settled
            && let Some((actor, hold)) = own
        {
            foreign::second_access(actor, hold, mode.recorded(), site);
        }
    }
}
