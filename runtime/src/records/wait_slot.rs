//! Where an actor publishes its wait, so that others can read it and send it commands.
//!
//! | State | How to tell | Who ends it |
//! |---|---|---|
//! | Awake | `published` is null | The actor, by publishing a wait with a new epoch |
//! | Asleep | `published` points into the actor's stack frame | A waker, a deadline, or a command |
//! | Leaving | The ticket is called, or a command to stop is there | The actor, by clearing `published` |
//!
//! Others read through the pointer only while they hold `command`, and the actor clears it only under that lock, so
//! the frame outlives each read. A simulated actor may skip the lock, since only its own OS thread looks at it.

use super::account::Account;
use super::failure::Failure;
use super::wait::{Clue, Sleep, Style, Target, Wait, Waiting};
use crate::base::locked;
use crate::engine::context::internally;
use crate::engine::{Ticket, os};
use crate::report::Report;
use backtrace::{Backtrace, BacktraceFrame};
use std::ptr::{self, null_mut};
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

/// What a sleeping actor can be told to do.
pub(crate) enum Command {
    /// Fail with this report: the wait can never end.
    Fail(Report),
    /// Unwind, because of a failure that may have been reported already.
    Follow(Arc<Failure>),
    /// Leave a backtrace in the slot, and sleep on.
    Backtrace,
}

pub(crate) struct Published<'a> {
    pub wait: &'a Wait<'a>,
    pub ticket: &'a Ticket<'a>,
    pub can_unwind: bool,
    pub style: Style,
}

#[derive(Default)]
pub(crate) struct WaitSlot {
    published: AtomicPtr<Published<'static>>,
    epoch: AtomicU64,
    command: Mutex<Option<Command>>,
    pub backtrace: Mutex<Option<Backtrace>>,
}

/// Clears the slot even if the sleep unwinds, as another crate's may.
struct Withdrawal<'a>(&'a WaitSlot, &'a mut Option<Command>);

impl Drop for Withdrawal<'_> {
    fn drop(&mut self) {
        let mut command = locked(&self.0.command);
        self.0.published.store(null_mut(), Ordering::Relaxed);
        *self.1 = command.take();
    }
}

impl WaitSlot {
    /// For the actor: publishes a wait while `sleep` runs. Also returns a command to stop, if one came.
    pub fn publish<R>(&self, published: &Published<'_>, sleep: impl FnOnce() -> R) -> (R, Option<Command>) {
        self.epoch.store(self.epoch.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
        self.published.store(ptr::from_ref(published).cast_mut().cast(), Ordering::SeqCst);
        let mut command = None;
        let withdrawal = Withdrawal(self, &mut command);
        let result = sleep();
        drop(withdrawal);
        (result, command.filter(|command| !matches!(command, Command::Backtrace)))
    }

    /// The same for a simulated actor, without the lock. A command stays in the slot.
    #[inline(always)]
    pub fn publish_simulated<R>(&self, published: &Published<'_>, sleep: impl FnOnce() -> R) -> R {
        self.published.store(ptr::from_ref(published).cast_mut().cast(), Ordering::Release);
        let result = sleep();
        self.published.store(null_mut(), Ordering::Relaxed);
        result
    }

    /// For the actor: leaves its backtrace if that was asked for, and says whether it was.
    pub fn answer_backtrace_request(&self) -> bool {
        let request = locked(&self.command).take_if(|command| matches!(command, Command::Backtrace));
        if request.is_some() {
            internally(|| locked(&self.backtrace).replace(own_backtrace()));
        }
        request.is_some()
    }

    /// A request for a backtrace does not count: one may follow another at any moment.
    pub fn is_told_to_stop(&self) -> bool {
        matches!(*locked(&self.command), Some(Command::Fail(_) | Command::Follow(_)))
    }

    /// Runs `look` on the wait, with its epoch, if the actor is asleep.
    fn look<R>(&self, look: impl FnOnce(&Published<'_>, u64, &mut Option<Command>) -> R) -> Option<R> {
        if self.published.load(Ordering::SeqCst).is_null() {
            return None;
        }
        let mut command = locked(&self.command);
        // SAFETY: the lock is held, so the frame is alive: see the module's docs.
        let published = unsafe { self.published.load(Ordering::SeqCst).as_ref() }?;
        if published.ticket.is_called() || matches!(*command, Some(Command::Fail(_) | Command::Follow(_))) {
            return None;
        }
        let epoch = self.epoch.load(Ordering::Relaxed);
        if let Some(next_wait) = published.wait.next_wait
            && (next_wait.is_due)()
        {
            // It is another sleep, so it gets an epoch that no other has.
            return Some(look(&Published { wait: &next_wait.wait, ..*published }, !epoch, &mut command));
        }
        Some(look(published, epoch, &mut command))
    }

    pub fn sleep(&self) -> Option<Sleep> {
        self.look(|&Published { wait, style, .. }, epoch, _| Sleep {
            epoch,
            target: wait.target,
            deadline: wait.deadline,
            style,
        })
    }

    /// A copy of the wait, and the result of `meanwhile`, during which the actor cannot leave it.
    pub(super) fn copy_with<R>(&self, meanwhile: impl FnOnce() -> R) -> Option<(Waiting, R)> {
        self.look(|&Published { wait, can_unwind, style, .. }, epoch, _| {
            let waiting = Waiting {
                target: wait.target,
                object: wait.op.object,
                label: wait.label,
                site: wait.op.site,
                timed: wait.deadline.is_some(),
                style,
                can_unwind,
                clue: wait.clue.map_or(Clue::None, |clue| clue()),
                epoch,
            };
            (waiting, meanwhile())
        })
    }

    /// Whether the actor sleeps on `account`'s condvar.
    pub fn is_on(&self, account: &Account) -> bool {
        self.look(|published, _, _| published.wait.account.is_some_and(|own| ptr::eq(own, account))) == Some(true)
    }

    pub(super) fn send(&self, epoch: u64, command: Command, native: Option<&std::thread::Thread>) -> bool {
        // A command that is not taken is dropped outside the lock.
        let mut command = Some(command);
        self.look(|published, current, slot| {
            if current != epoch || published.style == Style::Foreign {
                return;
            }
            *slot = command.take();
            match native {
                Some(native) if published.wait.target == Target::Park => native.unpark(),
                _ => published.ticket.interrupt(),
            }
        });
        command.is_none()
    }
}

/// Without the C library's frames, which no report shows: unpacking its debug information can take a second.
pub(crate) fn own_backtrace() -> Backtrace {
    let mut frames: Vec<BacktraceFrame> = Backtrace::new_unresolved().into();
    frames.retain(|frame| !os::is_in_c_library(frame.ip()));
    frames.into()
}
