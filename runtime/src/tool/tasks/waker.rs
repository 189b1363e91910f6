//! The waker that a watched task is polled with. It passes each wake-up on to the executor's own.
//!
//! A future that has to wait clones its waker, so the calls that lead to the clone are the task's `.await`s. The data
//! of each such waker is one count of a [`Relay`].

use crate::base::Shared;
use crate::monitor::tasks as door;
use crate::records::tasks::{Awaited, Current, TaskRef};
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{RawWaker, RawWakerVTable, Waker};

pub(super) struct Relay {
    task: TaskRef,
    original: Waker,
    /// The addresses of the data and the vtable that `original` was cloned from. A clone's may differ.
    identity: [usize; 2],
}

fn identity(waker: &Waker) -> [usize; 2] {
    [waker.data().addr(), std::ptr::from_ref(waker.vtable()).addr()]
}

impl Relay {
    pub fn new(task: &TaskRef, original: &Waker) -> Shared<Relay> {
        Shared::new(Relay { task: task.clone(), original: original.clone(), identity: identity(original) })
    }

    pub fn leads_to(&self, waker: &Waker) -> bool {
        self.identity == identity(waker)
    }

    fn note_await(&self) {
        if Current::get().task().is_some_and(|current| current.id == self.task.id) {
            door::awaits(Awaited::Unknown);
        }
    }
}

static VTABLE: RawWakerVTable = RawWakerVTable::new(clone, wake, wake_by_ref, release);

/// The waker for one poll. It is not counted among the task's wakers, so it must go to [`take_back`].
pub(super) fn lend(relay: Shared<Relay>) -> ManuallyDrop<Waker> {
    // SAFETY: the data is a count of a relay, which is `Send` and `Sync`, as the vtable expects.
    ManuallyDrop::new(unsafe { Waker::new(Shared::into_raw(relay).cast(), &VTABLE) })
}

/// # Safety
/// `lent` came from [`lend`].
pub(super) unsafe fn take_back(lent: ManuallyDrop<Waker>) -> Shared<Relay> {
    // SAFETY: the waker owned this count, and is never dropped.
    unsafe { Shared::from_raw(lent.data().cast()) }
}

/// A future is about to compare `waker` with the one that it has, and may keep that one instead of cloning again.
pub fn kept(waker: &Waker) -> &Waker {
    if std::ptr::eq(waker.vtable(), &VTABLE) {
        // SAFETY: the data of a waker with our vtable is a count of a relay.
        unsafe { borrow(waker.data()) }.note_await();
    }
    waker
}

/// # Safety
/// `data` is a count of a relay, and stays one while the result is used.
unsafe fn borrow(data: *const ()) -> ManuallyDrop<Shared<Relay>> {
    // SAFETY: the count is not given up.
    ManuallyDrop::new(unsafe { Shared::from_raw(data.cast()) })
}

unsafe fn clone(data: *const ()) -> RawWaker {
    // SAFETY: the waker that is being cloned is alive.
    let relay = unsafe { borrow(data) };
    relay.task.wakers.fetch_add(1, Relaxed);
    relay.note_await();
    RawWaker::new(Shared::into_raw(Shared::clone(&relay)).cast(), &VTABLE)
}

unsafe fn wake(data: *const ()) {
    // SAFETY: waking by value uses up the waker's count. It is dropped even if the executor's waker panics.
    let relay: Shared<Relay> = unsafe { Shared::from_raw(data.cast()) };
    relay.task.is_woken.store(true, SeqCst);
    relay.task.wakers.fetch_sub(1, Relaxed);
    relay.original.wake_by_ref();
}

unsafe fn wake_by_ref(data: *const ()) {
    // SAFETY: the waker is alive during the call.
    let relay = unsafe { borrow(data) };
    // A task that yields wakes itself and keeps no waker. That `.await` matters only if a guard lives across it.
    if door::holds_blocking_lock() {
        relay.note_await();
    }
    relay.task.is_woken.store(true, SeqCst);
    relay.original.wake_by_ref();
}

unsafe fn release(data: *const ()) {
    // SAFETY: the waker is being dropped, and gives up its count.
    let relay: Shared<Relay> = unsafe { Shared::from_raw(data.cast()) };
    relay.task.wakers.fetch_sub(1, Relaxed);
}
