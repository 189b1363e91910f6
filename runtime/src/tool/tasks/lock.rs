//! An async lock's handle on its record.

use crate::base::{Shared, Site};
use crate::engine::delay;
use crate::monitor::tasks as door;
use crate::records::tasks::{AsyncLock, Awaited, LockKind};
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// A field of the semaphore under a lock. A waiter is known by the address of its place in the queue.
pub struct Lock {
    /// `None` for a semaphore that is no lock, such as the room in a channel.
    watched: Option<(LockKind, Site)>,
    /// One count of an `AsyncLock`, made at first use. Its type is erased so that the lock's auto traits stay.
    record: AtomicPtr<()>,
}

impl Lock {
    /// One that records nothing, until [`Lock::watch_as`] is called.
    pub const fn unwatched() -> Lock {
        Lock { watched: None, record: AtomicPtr::new(null_mut()) }
    }

    /// For a mutex that the caller is making.
    #[track_caller]
    pub const fn mutex() -> Lock {
        Lock { watched: Some((LockKind::Mutex, Location::caller())), record: AtomicPtr::new(null_mut()) }
    }

    /// The caller is making a lock of this kind.
    #[track_caller]
    pub const fn watch_as(&mut self, kind: LockKind) {
        self.watched = Some((kind, Location::caller()));
    }

    fn record(&self) -> Option<ManuallyDrop<Shared<AsyncLock>>> {
        let (kind, made) = self.watched?;
        let mut record = self.record.load(Acquire);
        if record.is_null() {
            record = self.install(AsyncLock::new(kind, made));
        }
        // SAFETY: the field owns this count until `self` is dropped, and the borrowed one is not given up.
        Some(ManuallyDrop::new(unsafe { Shared::from_raw(record.cast()) }))
    }

    /// Returns the record that got there first.
    #[cold]
    fn install(&self, record: Shared<AsyncLock>) -> *mut () {
        let ours = Shared::as_ptr(&record).cast_mut().cast();
        match self.record.compare_exchange(null_mut(), ours, AcqRel, Acquire) {
            Ok(_) => Shared::into_raw(record).cast_mut().cast(),
            Err(theirs) => theirs,
        }
    }

    /// A future is about to ask for permits.
    pub fn requesting(&self) {
        if let Some(lock) = self.record() {
            delay::point(delay::Kind::Lock, lock.id, lock.made);
        }
    }

    /// A future goes to the end of the queue. The queue must be locked.
    pub fn queued(&self, waiter: usize, permits: usize) {
        if let Some(lock) = self.record() {
            door::queued(&lock, waiter, permits);
        }
    }

    /// The current task awaits a mutex that does not tell of its queue.
    pub fn awaited(&self) {
        if let Some(lock) = self.record() {
            door::awaits(Awaited::Mutex(Shared::clone(&lock)));
        }
    }

    /// A queued future has been assigned all its permits. The queue must be locked.
    pub fn granted(&self, waiter: usize) {
        if let Some(lock) = self.record() {
            lock.grant(waiter);
        }
    }

    /// A queued future is dropped.
    pub fn cancelled(&self, waiter: usize) {
        if let Some(lock) = self.record() {
            lock.dequeue(waiter);
        }
    }

    /// A future has got its permits, whether or not it had to queue.
    pub fn acquired(&self, waiter: usize, permits: usize) {
        if let Some(lock) = self.record() {
            door::acquired(&lock, Some(waiter), permits);
        }
    }

    /// Permits have been taken by a call that teaches no order, such as one that would not have waited.
    pub fn try_acquired(&self, permits: usize) {
        if let Some(lock) = self.record() {
            door::acquired(&lock, None, permits);
        }
    }

    /// Permits are about to be given back.
    pub fn releasing(&self, permits: usize) {
        if let Some(lock) = self.record() {
            door::releasing(&lock, permits);
        }
    }

    /// A guard is given up, and its permits are not given back.
    pub fn forgotten(&self, permits: usize) {
        if let Some(lock) = self.record() {
            door::forgotten(&lock, permits);
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let record = *self.record.get_mut();
        if !record.is_null() {
            // SAFETY: the field owns this count, and is not used again.
            let lock: Shared<AsyncLock> = unsafe { Shared::from_raw(record.cast()) };
            door::lock_dropped(&lock);
        }
    }
}
