//! A thread that blocks says what for, so that the watchdog can see it, and takes orders while it sleeps.

use super::account::Account;
use super::fail::{self, Failure};
use super::held::{Hold, Mode};
use super::object::Tag;
use super::thread::{Phase, Thread};
use super::{trace, watchdog};
use crate::base::{Label, Site, SysVec, locked};
use crate::engine::sim::{self, World};
use crate::engine::{self, Access, Gate, Op, Ticket, Wake, context, os};
use crate::report::Report;
use backtrace::{Backtrace, BacktraceFrame};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// `transferable`: another thread may release it, as parking_lot's `force_unlock` can.
    Lock {
        mode: Mode,
        transferable: bool,
    },
    Join,
    /// The end of the scope with this id.
    Scope(u64),
    Condvar,
    Recv,
    Send,
    Barrier,
    Park,
    Sleep,
    /// `wait_until`.
    Condition,
}

/// What an object knows about why a wait on it has not ended.
#[derive(Clone, Debug)]
pub(crate) enum Clue {
    None,
    /// The last notification, and whether it woke anyone.
    Notified(Option<(Site, bool)>),
    /// Where the live senders were made, and how many at each place.
    Channel {
        senders: SysVec<(Site, usize)>,
        imported: bool,
    },
    Barrier {
        arrived: usize,
        needed: usize,
    },
}

#[derive(Clone, Copy)]
pub(crate) struct Wait<'a> {
    pub target: Target,
    pub op: Op,
    pub label: Label,
    pub deadline: Option<Instant>,
    /// Called by other threads. It must not use the global allocator.
    pub clue: Option<&'a (dyn Fn() -> Clue + Sync)>,
    pub account: Option<&'a Account>,
}

impl<'a> Wait<'a> {
    #[inline]
    pub fn new(target: Target, object: u64, access: Access, label: Label, site: Site) -> Wait<'a> {
        Wait { target, op: Op { object, access, site }, label, deadline: None, clue: None, account: None }
    }

    /// A deadline can race with whatever ends the wait, so the wait is a choice for the explorer.
    #[inline]
    pub fn until(self, deadline: Option<Instant>) -> Wait<'a> {
        let access = if deadline.is_some() { Access::AwaitWrite } else { self.op.access };
        Wait { deadline, op: Op { access, ..self.op }, ..self }
    }
}

/// What a blocked thread can be told to do.
pub(crate) enum Order {
    /// Fail with this report: the wait can never end.
    Fail(Report),
    /// Unwind, because of a failure that may have been reported already.
    Follow(Arc<Failure>),
    Backtrace,
}

struct Published<'a> {
    wait: &'a Wait<'a>,
    ticket: &'a Ticket<'a>,
    can_unwind: bool,
    polling: bool,
}

/// A copy of a wait that another thread is in.
#[derive(Clone, Debug)]
pub(crate) struct Waiting {
    pub target: Target,
    pub object: u64,
    pub label: Label,
    pub site: Site,
    pub timed: bool,
    /// It wakes now and then to look, so the kernel does not see it asleep for good.
    pub polling: bool,
    pub can_unwind: bool,
    pub clue: Clue,
    /// Differs for each sleep of the thread.
    pub epoch: u64,
}

impl Waiting {
    pub fn tag(&self) -> Tag {
        Tag { id: self.object, label: self.label }
    }
}

impl Target {
    /// Whether it is known which threads can end the wait.
    pub fn has_owner(self) -> bool {
        matches!(self, Target::Lock { .. }) || self.is_join()
    }

    pub fn is_join(self) -> bool {
        matches!(self, Target::Join | Target::Scope(_))
    }
}

/// What a glance at a sleeping thread shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Nap {
    pub epoch: u64,
    pub target: Target,
    pub deadline: Option<Instant>,
    pub polling: bool,
}

#[derive(Default)]
pub(super) struct WaitSlot {
    /// Points into the blocked thread's frame, which it cannot leave without taking `order`.
    published: AtomicPtr<Published<'static>>,
    epoch: AtomicU64,
    order: Mutex<Option<Order>>,
    pub backtrace: Mutex<Option<Backtrace>>,
}

impl Thread {
    /// Runs `look` on the wait that the thread sleeps in, unless it has been woken.
    fn asleep<R>(&self, look: impl FnOnce(&Published<'_>, &mut Option<Order>) -> R) -> Option<R> {
        if self.wait.published.load(Ordering::SeqCst).is_null() {
            return None;
        }
        let mut order = locked(&self.wait.order);
        // SAFETY: see `published`. A simulated thread skips the lock, but only its own OS thread looks at it.
        let published = unsafe { self.wait.published.load(Ordering::SeqCst).as_ref() }?;
        let leaving = published.ticket.is_called() || matches!(*order, Some(Order::Fail(_) | Order::Follow(_)));
        (!leaving).then(|| look(published, &mut order))
    }

    pub(super) fn nap(&self) -> Option<Nap> {
        self.asleep(|&Published { wait, polling, .. }, _| {
            let epoch = self.wait.epoch.load(Ordering::Relaxed);
            Nap { epoch, target: wait.target, deadline: wait.deadline, polling }
        })
    }

    pub(super) fn waiting(&self) -> Option<(Waiting, SysVec<Hold>)> {
        self.asleep(|&Published { wait, can_unwind, polling, .. }, _| {
            let (target, label, Op { object, site, .. }) = (wait.target, wait.label, wait.op);
            let (timed, epoch) = (wait.deadline.is_some(), self.wait.epoch.load(Ordering::Relaxed));
            let clue = wait.clue.map_or(Clue::None, |clue| clue());
            // SAFETY: the thread cannot leave its wait, and so cannot push, while `asleep` holds the lock.
            let holds = unsafe { self.held.look(true) };
            (Waiting { target, object, label, site, timed, polling, can_unwind, clue, epoch }, holds)
        })
    }

    /// Hands `order` to the thread, if it is still in the sleep of that epoch. Returns whether it was.
    pub(super) fn give(&self, epoch: u64, order: Order) -> bool {
        // An order that is not taken is dropped outside the lock.
        let mut order = Some(order);
        self.asleep(|published, slot| {
            if self.wait.epoch.load(Ordering::Relaxed) == epoch {
                *slot = order.take();
                match self.native.get() {
                    Some(native) if published.wait.target == Target::Park => native.unpark(),
                    _ => published.ticket.interrupt(),
                }
            }
        });
        order.is_none()
    }

    /// The epoch of the thread's sleep, if that is on `account`'s condvar and has no deadline.
    pub(super) fn sleeps_on(&self, account: &Account) -> Option<u64> {
        let is_it = |&Published { wait, can_unwind, .. }: &Published<'_>| {
            can_unwind && wait.deadline.is_none() && wait.account.is_some_and(|own| std::ptr::eq(own, account))
        };
        self.asleep(|published, _| is_it(published).then(|| self.wait.epoch.load(Ordering::Relaxed))).flatten()
    }

    pub(super) fn can_unwind(&self) -> bool {
        // A panic in the destructor of a native thread-local aborts the process.
        !engine::panicking() && (self.phase() == Phase::Running || self.stage != 0)
    }

    /// All of [`sleep`](Thread::sleep) that a simulated thread needs, unless it is interrupted.
    #[inline(always)]
    fn doze(&self, world: &World, wait: &Wait<'_>, ticket: &Ticket<'_>, ready: &dyn Fn() -> bool) -> Wake {
        let can_unwind = !engine::panicking() && !matches!(wait.target, Target::Scope(_));
        let published = Published { wait, ticket, can_unwind, polling: false };
        self.wait.published.store(std::ptr::from_ref(&published).cast_mut().cast(), Ordering::Release);
        let wake = world.point(wait.op, Some(ready), wait.deadline);
        self.wait.published.store(null_mut(), Ordering::Relaxed);
        wake
    }

    /// Publishes `wait` while `block` runs. An `Err` is an order to stop waiting.
    fn sleep(
        &self,
        wait: &Wait<'_>,
        ticket: &Ticket<'_>,
        polling: bool,
        mut block: impl FnMut() -> Wake,
    ) -> Result<Wake, Option<Order>> {
        // A scope catches the panic only to wait for its threads.
        if self.told.get() && !matches!(wait.target, Target::Scope(_)) {
            fail::carry_on(self, wait.target == Target::Join);
        }
        let can_unwind = self.can_unwind() && !matches!(wait.target, Target::Scope(_));
        let published = Published { wait, ticket, can_unwind, polling };
        let pointer: *mut Published<'static> = std::ptr::from_ref(&published).cast_mut().cast();
        let slot = &self.wait;
        slot.epoch.store(slot.epoch.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
        if self.stage != 0 {
            slot.published.store(pointer, Ordering::Release);
        } else {
            slot.published.store(pointer, Ordering::SeqCst);
            if wait.deadline.is_none() {
                watchdog::ensure_running();
            }
        }
        // Looked at after publishing: whoever breaks the account either sees this wait, or is seen here.
        let broken =
            wait.account.filter(|_| can_unwind && wait.deadline.is_none()).and_then(|account| account.broken(self));
        loop {
            let wake = if broken.is_some() { Wake::Interrupted } else { block() };
            if self.stage != 0 && wake != Wake::Interrupted {
                slot.published.store(null_mut(), Ordering::Relaxed);
                return Ok(wake);
            }
            let mut guard = locked(&slot.order);
            let order = guard.take();
            let stray = wake == Wake::Interrupted && order.is_none() && broken.is_none() && self.stage == 0;
            if matches!(order, Some(Order::Backtrace)) || stray {
                drop(guard);
                context::internally(|| locked(&slot.backtrace).replace(own_backtrace()));
                let unparked = wait.target == Target::Park && self.token.load(Ordering::Acquire);
                if !unparked && (wake == Wake::Interrupted || wait.target == Target::Park) {
                    continue;
                }
                guard = locked(&slot.order);
                slot.published.store(null_mut(), Ordering::Relaxed);
                let late = guard.take().filter(|order| !matches!(order, Order::Backtrace));
                return late.map_or(Ok(wake), |order| Err(Some(order)));
            }
            slot.published.store(null_mut(), Ordering::Relaxed);
            drop(guard);
            return match order.or(broken.map(Order::Follow)) {
                None if wake != Wake::Interrupted => Ok(wake),
                order => Err(order),
            };
        }
    }
}

/// Without the C library's frames, which no report shows: unpacking its debug information can take a second.
pub(super) fn own_backtrace() -> Backtrace {
    let mut frames: Vec<BacktraceFrame> = Backtrace::new_unresolved().into();
    frames.retain(|frame| !os::is_in_c_library(frame.ip()));
    frames.into()
}

/// Blocks once on `ticket`. After an `Err`, the caller tidies up and calls [`fail::obey`].
#[inline(always)]
pub(crate) fn block(
    thread: Option<&Thread>,
    wait: &Wait<'_>,
    ticket: &Ticket<'_>,
    ready: &dyn Fn() -> bool,
) -> Result<Wake, Option<Order>> {
    let is_plain = |thread: &&Thread| thread.stage != 0 && !thread.traced.get() && wait.account.is_none();
    match thread.filter(is_plain).zip(sim::current()).map(|(thread, world)| thread.doze(world, wait, ticket, ready)) {
        Some(wake @ (Wake::Ready | Wake::TimedOut)) => Ok(wake),
        dozed => block_fully(thread, wait, ticket, ready, dozed.is_some()),
    }
}

fn block_fully(
    thread: Option<&Thread>,
    wait: &Wait<'_>,
    ticket: &Ticket<'_>,
    ready: &dyn Fn() -> bool,
    mut interrupted: bool,
) -> Result<Wake, Option<Order>> {
    let mut block = || match wait.target {
        _ if std::mem::take(&mut interrupted) => Wake::Interrupted,
        Target::Park => engine::park(wait.op, ready, wait.deadline),
        _ => engine::block(ticket, wait.op, ready, wait.deadline),
    };
    let Some(thread) = thread else { return Ok(block()) };
    if thread.traced.get() && !ready() {
        trace::blocks(thread, wait);
    }
    thread.sleep(wait, ticket, false, block)
}

/// Waits at `gate`, which is woken under `key`. Returns false if the deadline passes, and unwinds if it is stuck.
pub(crate) fn pass(thread: Option<&Thread>, wait: &Wait<'_>, gate: &impl Gate, key: u64) -> bool {
    if let Some(thread) = thread.filter(|thread| thread.stage != 0) {
        return pass_simulated(thread, wait, gate);
    }
    let mut order: Option<Order> = None;
    let wake = engine::pass(gate, key, |ticket| {
        block_fully(thread, wait, ticket, &|| gate.is_open(), false).unwrap_or_else(|given| {
            order = given;
            Wake::Interrupted
        })
    });
    match (wake, thread) {
        (Wake::Interrupted, Some(thread)) => fail::obey(thread, order),
        _ => wake == Wake::Ready,
    }
}

/// [`pass`] for a simulated thread, which needs no line: the scheduler looks at the gate itself.
#[inline(always)]
pub(super) fn pass_simulated(thread: &Thread, wait: &Wait<'_>, gate: &impl Gate) -> bool {
    loop {
        match block(Some(thread), wait, &Ticket::new(0, None), &|| gate.is_open()) {
            Err(order) => fail::obey(thread, order),
            Ok(_) if gate.enter(false) => return true,
            Ok(Wake::Ready) => {}
            Ok(_) => return false,
        }
    }
}

/// Natively, waits for something that nobody announces, by looking ever less often. `done` must not unwind.
pub(crate) fn poll(thread: &Thread, wait: &Wait<'_>, done: &dyn Fn() -> bool) {
    let ticket = Ticket::new(0, None);
    let mut pause = Duration::from_micros(20);
    let looking = || {
        while !context::internally(done) {
            if engine::block(&ticket, wait.op, done, Some(Instant::now() + pause)) == Wake::Interrupted {
                return Wake::Interrupted;
            }
            pause = (2 * pause).min(Duration::from_millis(2));
        }
        Wake::Ready
    };
    if let Err(order) = thread.sleep(wait, &ticket, true, looking) {
        fail::obey(thread, order);
    }
}

/// Lets a simulation run other threads before a step that cannot block.
#[inline]
pub(crate) fn step(thread: Option<&Thread>, object: u64, access: Access, site: Site) {
    if let Some(thread) = thread
        && thread.stage != 0
        && engine::step(Op { object, access, site }) == Wake::Interrupted
    {
        fail::obey(thread, None);
    }
}

/// Like [`step`], for a destructor: it goes ahead even if the schedule is over.
#[inline]
pub(crate) fn step_anyway(object: u64, access: Access, site: Site) {
    engine::step(Op { object, access, site });
}
