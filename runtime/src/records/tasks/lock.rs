//! The record of an async mutex, reader-writer lock or semaphore: who took its permits, and who queues for them.
//!
//! A guard can move between tasks unseen, and a release does not say whose guard it was. So a holder here is who
//! *took* the permits, and a release is put down to the likeliest hold.

use super::stack::Stack;
use super::task::TaskRef;
use crate::base::{Map, Shared, Site, SysVec, locked, sort_by, sys_map, sys_vec, sys_vec_of};
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};

/// The kinds of async lock. Each is a number of permits with a queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockKind {
    /// One permit.
    Mutex,
    /// A reader takes one permit, and a writer all of them.
    RwLock,
    /// Any number of permits.
    Semaphore,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Access {
    Lock,
    Read,
    Write,
    Permits,
}

pub(crate) struct AsyncLock {
    pub id: u64,
    pub kind: LockKind,
    pub made: Site,
    /// Learned order knows it, and must forget it when it is dropped.
    pub is_ordered: AtomicBool,
    is_closed: AtomicBool,
    state: Mutex<State>,
}

struct State {
    holders: SysVec<Holder>,
    /// The permits that were taken while `holders` was full.
    unlisted: usize,
    /// By the address of the future that waits.
    waiters: Map<Waiter>,
    tickets: u64,
}

/// A thread, and the task that it is polling.
#[derive(Clone)]
pub(crate) struct Asker {
    pub task: Option<TaskRef>,
    pub thread: u64,
}

/// Who asked for how many permits, and where.
#[derive(Clone)]
pub(crate) struct Claim {
    pub by: Asker,
    pub permits: usize,
    pub stack: Stack,
    /// How many tasks had been created by then.
    pub time: u64,
}

#[derive(Clone)]
pub(crate) struct Holder {
    pub claim: Claim,
    pub ticket: u64,
    /// No guard is left that would give the permits back.
    pub is_forgotten: bool,
}

#[derive(Clone)]
pub(crate) struct Waiter {
    pub claim: Claim,
    pub ticket: u64,
    /// The permits are its own, but it has not been polled to take them.
    pub is_granted: bool,
}

/// The locks that have had a waiter, and have not been dropped.
pub(super) static CONTENDED: Mutex<Map<Shared<AsyncLock>>> = Mutex::new(sys_map());

pub(crate) fn contended_locks() -> SysVec<Shared<AsyncLock>> {
    let mut locks = sys_vec_of(locked(&CONTENDED).values().cloned());
    sort_by(&mut locks, |lock| lock.id.into());
    locks
}

impl Asker {
    pub fn task_id(&self) -> u64 {
        self.task.as_ref().map_or(0, |task| task.id)
    }
}

impl AsyncLock {
    const MOST_HOLDERS: usize = 256;

    pub fn new(kind: LockKind, made: Site) -> Shared<AsyncLock> {
        static COUNT: AtomicU64 = AtomicU64::new(1);
        let state = State { holders: sys_vec(), unlisted: 0, waiters: sys_map(), tickets: 0 };
        let id = COUNT.fetch_add(1, Relaxed);
        Shared::new(AsyncLock {
            id,
            kind,
            made,
            is_ordered: AtomicBool::new(false),
            is_closed: AtomicBool::new(false),
            state: Mutex::new(state),
        })
    }

    /// Differs from the id of every blocking lock.
    pub fn key(&self) -> u64 {
        self.id << 8 | 7
    }

    pub fn access(&self, permits: usize) -> Access {
        match self.kind {
            LockKind::Mutex => Access::Lock,
            LockKind::RwLock if permits == 1 => Access::Read,
            LockKind::RwLock => Access::Write,
            LockKind::Semaphore => Access::Permits,
        }
    }

    /// The future at `waiter` goes to the end of the queue.
    pub fn enqueue(this: &Shared<AsyncLock>, waiter: usize, claim: Claim) {
        let mut state = locked(&this.state);
        let is_first_ever = state.waiters.capacity() == 0;
        state.tickets += 1;
        let ticket = state.tickets;
        state.waiters.insert(waiter as u64, Waiter { claim, ticket, is_granted: false });
        drop(state);
        if is_first_ever {
            locked(&CONTENDED).insert(this.id, this.clone());
        }
    }

    pub fn grant(&self, waiter: usize) {
        if let Some(waiter) = locked(&self.state).waiters.get_mut(&(waiter as u64)) {
            waiter.is_granted = true;
        }
    }

    pub fn dequeue(&self, waiter: usize) {
        locked(&self.state).waiters.remove(&(waiter as u64));
    }

    /// Records a hold, which ends the wait of `waiter`. Returns its ticket, unless there are too many to list.
    pub fn take(&self, claim: Claim, waiter: Option<usize>) -> Option<u64> {
        let mut state = locked(&self.state);
        if let Some(waiter) = waiter
            && !state.waiters.is_empty()
        {
            state.waiters.remove(&(waiter as u64));
        }
        if claim.permits == 0 || state.holders.len() == AsyncLock::MOST_HOLDERS {
            state.unlisted = state.unlisted.saturating_add(claim.permits);
            return None;
        }
        state.tickets += 1;
        let ticket = state.tickets;
        if state.holders.is_empty() {
            state.holders.reserve_exact(1);
        }
        state.holders.push(Holder { claim, ticket, is_forgotten: false });
        Some(ticket)
    }

    /// Takes up to `permits` off one hold, at the hands of the task with the id `by`. Returns the hold if that ends it.
    pub fn give_back(&self, permits: &mut usize, by: u64) -> Option<Holder> {
        let mut state = locked(&self.state);
        let own = state.holders.iter().rposition(|holder| holder.claim.by.task_id() == by);
        if own.is_none() && state.unlisted >= *permits {
            state.unlisted -= std::mem::take(permits);
            return None;
        }
        let Some(index) = own.or_else(|| state.likeliest_holder(*permits)) else {
            // A semaphore has been given new permits.
            *permits = 0;
            return None;
        };
        let held = &mut state.holders[index].claim.permits;
        if *held > *permits {
            *held -= std::mem::take(permits);
            return None;
        }
        *permits -= *held;
        Some(state.holders.remove(index))
    }

    /// Marks the hold whose guard the task with the id `by` has given up without a release, and returns a copy.
    pub fn forget(&self, permits: usize, by: u64) -> Option<Holder> {
        let mut state = locked(&self.state);
        let own = state.holders.iter().rposition(|holder| holder.claim.by.task_id() == by && !holder.is_forgotten);
        let index = own.or_else(|| state.likeliest_holder(permits))?;
        state.holders[index].is_forgotten = true;
        Some(state.holders[index].clone())
    }

    /// The lock itself has been dropped.
    pub fn close(&self) {
        self.is_closed.store(true, SeqCst);
        let mut state = locked(&self.state);
        let was_contended = state.waiters.capacity() > 0;
        state.holders.clear();
        state.waiters.clear();
        drop(state);
        if was_contended {
            locked(&CONTENDED).remove(&self.id);
        }
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(SeqCst)
    }

    pub fn holders(&self) -> SysVec<Holder> {
        locked(&self.state).holders.clone()
    }

    /// In the order of the queue.
    pub fn waiters(&self) -> SysVec<Waiter> {
        let mut waiters = sys_vec_of(locked(&self.state).waiters.values().cloned());
        sort_by(&mut waiters, |waiter| waiter.ticket.into());
        waiters
    }
}

impl State {
    /// The oldest live guard of just that many permits, or else the oldest hold.
    fn likeliest_holder(&self, permits: usize) -> Option<usize> {
        let exact = self.holders.iter().position(|holder| holder.claim.permits == permits && !holder.is_forgotten);
        exact.or((!self.holders.is_empty()).then_some(0))
    }
}
