//! Which logical thread runs on this OS thread. The simulator swaps it at each switch.

use crate::base::{Plain, with_local};
use std::cell::Cell;
use std::ptr::null;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// The user's code.
    Program,
    /// obligo's own work. A lock taken now, by the allocator or a subscriber, is taken unchecked.
    Internal,
    /// A callback that looks at a simulation between two steps.
    Observer,
    /// The thread has exited as far as the monitor knows, and only the C library's destructors are left.
    Retired,
}

pub(super) struct Context {
    /// The monitor's record of the thread: null before its first operation, and in any role but `Program`.
    pub record: Plain<*const ()>,
    /// The simulation, if the thread is one of its tasks.
    pub simulation: Cell<*const ()>,
    pub role: Cell<Role>,
}

std::thread_local! {
    pub(super) static CONTEXT: Context = const {
        Context { record: Plain::new(null()), simulation: Cell::new(null()), role: Cell::new(Role::Program) }
    };
}

#[inline(always)]
pub(crate) fn record() -> *const () {
    // On a system without native thread-locals, even this one can be gone while a thread exits.
    match CONTEXT.try_with(
        #[inline(always)]
        |context| context.record.get(),
    ) {
        Ok(record) => record,
        Err(_) => null(),
    }
}

pub(crate) fn set_record(record: *const ()) {
    with_local(&CONTEXT, |context| context.record.set(record));
}

/// Makes this OS thread another logical one.
#[inline]
pub(super) fn switch(record: *const (), simulation: *const (), role: Role) {
    with_local(&CONTEXT, |context| {
        context.record.set(record);
        context.simulation.set(simulation);
        context.role.set(role);
    });
}

#[inline]
pub(crate) fn role() -> Role {
    with_local(&CONTEXT, |context| context.role.get())
}

/// Steps out of the program until it is dropped.
pub(crate) struct Aside {
    record: *const (),
    simulation: *const (),
    role: Role,
}

impl Aside {
    #[inline]
    pub fn new(role: Role) -> Aside {
        with_local(&CONTEXT, |now| {
            let before = Aside {
                record: now.record.get(),
                simulation: now.simulation.replace(null()),
                role: now.role.replace(role),
            };
            now.record.set(null());
            before
        })
    }
}

impl Drop for Aside {
    #[inline]
    fn drop(&mut self) {
        switch(self.record, self.simulation, self.role);
    }
}

/// Runs obligo's own `work`, unchecked and unscheduled.
#[inline]
pub(crate) fn internally<R>(work: impl FnOnce() -> R) -> R {
    let _aside = Aside::new(Role::Internal);
    work()
}

/// Steps out of the program for good.
pub(crate) fn retire() {
    std::mem::forget(Aside::new(Role::Retired));
}
