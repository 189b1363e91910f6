//! A simulation as its tasks see it.

use super::chooser::{End, Event};
use super::driver::Coroutines;
use super::fairness::Backoff;
use super::scheduler::{Ready, Scheduler, Task};
use super::settings::Detail;
use crate::base::{Site, with_local};
use crate::engine::context::{self, CONTEXT};
use crate::engine::op::{Access, Op, Wake};
use corosensei::Yielder;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

/// After the end, a task that takes this many more steps is unwound, and after ten times as many, abandoned.
const MOST_LATE_STEPS: u32 = 100;
/// With more condvars than this, looking one up would cost more than a step.
const MOST_GUARDS: usize = 32;
/// Once the program has read the clock, deadlines are rounded up to this. Those that differ only by the order of two
/// readings then fall together, and both orders of waking are searched.
const DEADLINE_GRID: Duration = Duration::from_micros(100);

type Condition<'a> = Option<&'a dyn Fn() -> bool>;

pub(crate) struct World {
    pub(super) scheduler: RefCell<Scheduler>,
    pub(super) coroutines: RefCell<Coroutines>,
    /// Tells this run from all others.
    pub(super) number: Cell<u64>,
    /// An initialiser has run.
    pub(super) warmed_up: Cell<bool>,
    pub(super) tearing_down: Cell<bool>,
    /// How many suspended tasks are in the middle of unwinding, abandoned ones included.
    pub(super) unwinders: Cell<usize>,
    pub(super) epoch: Instant,
}

/// The simulation that this thread is a task of. The scheduler reaches the program's code through the allocator, and
/// that code is part of no schedule.
#[inline]
pub(crate) fn current<'a>() -> Option<&'a World> {
    let world = enclosing()?;
    if world.is_busy() { None } else { Some(world) }
}

/// The same, even while the scheduler is at work.
#[inline(always)]
pub(super) fn enclosing<'a>() -> Option<&'a World> {
    // SAFETY: the driver sets the pointer only while it runs a task, and the world outlives its tasks.
    unsafe { with_local(&CONTEXT, |context| context.simulation.get()).cast::<World>().as_ref() }
}

impl World {
    #[inline]
    pub(super) fn with_task<R>(&self, work: impl FnOnce(&mut Task) -> R) -> R {
        work(self.scheduler.borrow_mut().task())
    }

    /// Waits until this task is chosen to take `op`.
    #[inline(always)]
    pub fn point(&self, op: Op, ready: Condition<'_>, deadline: Option<Instant>) -> Wake {
        match deadline {
            None => self.untimed_turn(op.object, op.access, op.site, ready),
            Some(deadline) => self.timed_turn(op, ready, deadline),
        }
    }

    /// The step comes in parts, which travel in registers.
    #[inline(never)]
    fn untimed_turn(&self, object: u64, access: Access, site: Site, ready: Condition<'_>) -> Wake {
        let op = Op { object, access, site };
        if !self.approach(op) {
            return Wake::Interrupted;
        }
        self.turn(op, ready).unwrap_or_else(|| self.wind_down(ready, None))
    }

    /// Lets others go first if the task keeps repeating itself. Returns false if it is interrupted.
    #[inline(always)]
    fn approach(&self, op: Op) -> bool {
        if op.access == Access::Follow {
            return true;
        }
        let mut scheduler = self.scheduler.borrow_mut();
        let op = scheduler.masked(op);
        let repeats = scheduler.task().spin.approach(&op);
        drop(scheduler);
        !repeats || self.back_off(op.object, op.access, op.site)
    }

    #[cold]
    fn back_off(&self, object: u64, access: Access, site: Site) -> bool {
        let op = Op { object, access, site };
        let backoff = self.scheduler.borrow_mut().spin().backoff(&op);
        match backoff {
            Backoff::None => true,
            Backoff::Yield => self.yield_now(op.site) != Wake::Interrupted,
            Backoff::StandAside => self.stand_aside(op.site) != Wake::Interrupted,
        }
    }

    /// `None` if the run is being torn down.
    #[inline(always)]
    fn turn(&self, op: Op, ready: Condition<'_>) -> Option<Wake> {
        // SAFETY: only the lifetime changes, and the scheduler uses the pointer only while this call lasts.
        let ready: Ready = ready.map(|ready| unsafe { std::mem::transmute::<&dyn Fn() -> bool, _>(ready) });
        if self.scheduler.borrow_mut().arrive(op, ready, context::record()) {
            return Some(Wake::Ready);
        }
        if !self.tearing_down.get() {
            self.suspend();
        }
        if self.tearing_down.get() {
            return None;
        }
        let was_interrupted = self.with_task(|task| std::mem::take(&mut task.interrupted));
        Some(if was_interrupted { Wake::Interrupted } else { Wake::Ready })
    }

    #[inline(never)]
    fn timed_turn(&self, op: Op, ready: Condition<'_>, deadline: Instant) -> Wake {
        if !self.approach(op) {
            return Wake::Interrupted;
        }
        let mut due = deadline.saturating_duration_since(self.epoch);
        if self.scheduler.borrow().clock_reads > 0 {
            let excess = Duration::from_nanos((due.as_nanos() % DEADLINE_GRID.as_nanos()) as u64);
            if !excess.is_zero() {
                due = due.saturating_add(DEADLINE_GRID - excess);
            }
        }
        let left = deadline.saturating_duration_since(self.now());
        let may_fire = {
            let scheduler: &mut Scheduler = &mut self.scheduler.borrow_mut();
            scheduler.lists.views[scheduler.running].time_left = Some(left.as_nanos() as u64);
            scheduler.task().deadline = Some(due);
            left.is_zero() || (scheduler.settings.early_timeouts && !scheduler.task().spin.is_spinning())
        };
        let Some(wake) = self.turn(op, ready.filter(|_| !may_fire)) else {
            return self.wind_down(ready, Some(deadline));
        };
        let scheduler: &mut Scheduler = &mut self.scheduler.borrow_mut();
        scheduler.task().deadline = None;
        scheduler.lists.views[scheduler.running].time_left = None;
        if wake == Wake::Interrupted || ready.is_none_or(|ready| ready()) {
            return wake;
        }
        scheduler.task().clock = scheduler.task().clock.max(due);
        scheduler.spin().end_round();
        scheduler.spin().resume();
        Wake::TimedOut
    }

    /// After the end: unwinds the task where it can be, and otherwise lets its destructors finish.
    #[cold]
    fn wind_down(&self, ready: Condition<'_>, deadline: Option<Instant>) -> Wake {
        let late_steps = self.with_task(|task| {
            task.late_steps += 1;
            task.late_steps
        });
        let pinned = self.with_task(|task| task.pinned);
        let is_unwinding = std::thread::panicking() && self.is_unwinding();
        let may_unwind = !pinned && !is_unwinding;
        loop {
            if pinned || late_steps < 10 * MOST_LATE_STEPS {
                if may_unwind && (ready.is_some() || late_steps > MOST_LATE_STEPS) {
                    return Wake::Interrupted;
                } else if ready.is_none_or(|ready| ready()) {
                    return Wake::Ready;
                } else if deadline.is_some() {
                    return Wake::TimedOut;
                }
            }
            self.suspend();
        }
    }

    pub fn yield_now(&self, site: Site) -> Wake {
        let waits = self.scheduler.borrow_mut().spin().end_round() || self.is_over();
        if waits { self.stand_aside(site) } else { Wake::Ready }
    }

    fn stand_aside(&self, site: Site) -> Wake {
        let waits = {
            let scheduler = &mut self.scheduler.borrow_mut();
            let waits = scheduler.end.is_none() && scheduler.has_alternatives();
            scheduler.set_aside |= waits;
            scheduler.task().spin.aside = waits;
            waits
        };
        let op = Op { object: 0, access: Access::Follow, site };
        let never: &dyn Fn() -> bool = &|| false;
        let wake = self.turn(op, waits.then_some(never)).unwrap_or_else(|| self.wind_down(None, None));
        self.with_task(|task| task.spin.resume());
        wake
    }

    pub fn choose(&self, count: usize) -> usize {
        self.scheduler.borrow().chooser().filter(|_| count > 1).map_or(0, |chooser| chooser.value(count))
    }

    pub fn token(&self) -> Option<String> {
        self.scheduler.try_borrow().ok()?.chooser()?.token()
    }

    /// At most once per thread, so that a spurious wake-up is never the way out of a deadlock.
    #[inline]
    pub fn wakes_spuriously(&self) -> bool {
        let possible = self.scheduler.borrow().settings.spurious_wakeups;
        if !possible || self.with_task(|task| task.woke_spuriously) {
            return false;
        }
        let wakes = self.choose(2) == 1;
        self.with_task(|task| task.woke_spuriously = wakes);
        wakes
    }

    #[inline]
    pub fn released(&self, object: u64) {
        let scheduler = &self.scheduler.borrow();
        scheduler.observe(Event::Released { thread: scheduler.running, object, shared: false });
    }

    pub fn released_shared(&self, object: u64) {
        let scheduler = &self.scheduler.borrow();
        scheduler.observe(Event::Released { thread: scheduler.running, object, shared: true });
    }

    /// Whether a use of `condvar` under `mutex` needs no step of its own, since that mutex has ordered all of them.
    /// Without a mutex, or with another than before, the run asks for [`Detail::CONDVARS`].
    #[inline]
    pub fn is_guarded(&self, condvar: u64, mutex: Option<u64>) -> bool {
        let Scheduler { lists, wanted, .. } = &mut *self.scheduler.borrow_mut();
        if !wanted.has(Detail::CONDVARS) {
            match (lists.guards.iter().find(|(known, _)| *known == condvar), mutex) {
                (Some((_, guard)), Some(mutex)) if *guard == mutex => {}
                (None, Some(mutex)) if lists.guards.len() < MOST_GUARDS => lists.guards.push((condvar, mutex)),
                _ => wanted.0 |= Detail::CONDVARS.0,
            }
        }
        !wanted.has(Detail::CONDVARS)
    }

    pub fn now(&self) -> Instant {
        let scheduler = &self.scheduler.borrow();
        self.epoch + scheduler.clock.max(scheduler.lists.tasks[scheduler.running].clock)
    }

    /// The time for the program itself. Each reading is a little later than the last, and ever more so, so that a loop
    /// which waits for the clock comes to its end.
    #[cfg(obligo_tool)]
    #[cfg_attr(any(not(target_os = "linux"), obligo_portable), allow(dead_code))]
    pub fn read_clock(&self) -> Instant {
        const FIRST_TICK: Duration = Duration::from_nanos(100);
        const READS_PER_DOUBLING: u32 = 4096;
        let now = self.now();
        let scheduler = &mut *self.scheduler.borrow_mut();
        scheduler.drift += FIRST_TICK * (1 << (scheduler.clock_reads / READS_PER_DOUBLING).min(24));
        scheduler.clock_reads = scheduler.clock_reads.saturating_add(1);
        scheduler.note_news();
        now + scheduler.drift
    }

    /// Whether the running task has gone round a loop.
    #[inline]
    pub fn is_looping(&self) -> bool {
        self.with_task(|task| task.spin.has_rounds())
    }

    /// Notes what the running task leaves in the atomic at `address`. With `seen`, it has looked at the value there.
    #[inline]
    pub fn note_atomic(&self, address: u64, seen: Option<u64>, left: u64) {
        let scheduler = &mut *self.scheduler.borrow_mut();
        let known = scheduler.task().spin.replace_value(address, left);
        if seen.is_some() && known.is_some() && seen != known {
            scheduler.note_news();
        }
    }

    /// Whether any task but the running one is alive.
    pub fn has_other_tasks(&self) -> bool {
        self.scheduler.borrow().alive() > 1
    }

    pub fn number(&self) -> u64 {
        self.number.get()
    }

    pub fn note_warm_up(&self) {
        self.warmed_up.set(true);
    }

    /// The task has met a static whose initialiser ran beside other threads in an earlier run, and cannot run again.
    pub fn note_missed_static_race(&self) {
        self.scheduler.borrow_mut().missed_static_race = true;
    }

    #[inline]
    pub fn has_detail(&self, detail: Detail) -> bool {
        self.scheduler.borrow().settings.detail.has(detail)
    }

    pub fn want_detail(&self, detail: Detail) {
        self.scheduler.borrow_mut().wanted.0 |= detail.0;
    }

    /// This thread's value for `key`; `None` once it has been destroyed.
    pub fn local<T: 'static>(&self, key: *const (), init: impl FnOnce() -> T) -> Option<*const T> {
        let find = || self.with_task(|task| task.locals.find(key));
        find().unwrap_or_else(|| {
            // `init` is the user's code: it may take steps, or even initialise this same key.
            let value = Rc::new(init());
            if find().is_none() {
                self.with_task(|task| task.locals.insert(key, value));
            }
            find().flatten()
        })
    }

    /// The newest local of this thread that still has a destructor to run.
    pub fn take_local(&self) -> Option<Rc<dyn Any>> {
        self.with_task(|task| task.locals.take_newest())
    }

    /// Ends the run. The call returns when the task's turn comes to be torn down.
    pub fn stop(&self) {
        {
            let scheduler: &mut Scheduler = &mut self.scheduler.borrow_mut();
            scheduler.finish(End::Stopped);
            scheduler.lists.views[scheduler.running].record = context::record();
        }
        if !self.tearing_down.get() {
            self.suspend();
        }
    }

    #[inline]
    fn is_busy(&self) -> bool {
        self.scheduler.try_borrow_mut().is_err() || self.coroutines.try_borrow_mut().is_err()
    }

    #[inline]
    pub fn is_over(&self) -> bool {
        self.tearing_down.get()
    }

    /// Keeps the task from being unwound. Returns whether it was kept from that already.
    pub fn pin(&self) -> bool {
        self.with_task(|task| std::mem::replace(&mut task.pinned, true))
    }

    pub fn unpin(&self) {
        self.with_task(|task| task.pinned = false);
    }

    pub fn note_unwinding(&self) {
        self.with_task(|task| task.unwinding = true);
    }

    /// Given that the OS thread is panicking, whether this task is.
    pub fn is_unwinding(&self) -> bool {
        self.unwinders.get() == 0 || self.with_task(|task| task.unwinding)
    }

    /// The driver puts the task's record back as it resumes it.
    #[inline(always)]
    fn suspend(&self) {
        let unwinding = std::thread::panicking() && self.is_unwinding();
        let yielder: *const Yielder<(), ()> = self.with_task(|task| {
            task.unwinding = unwinding;
            task.yielder
        });
        self.unwinders.set(self.unwinders.get() + usize::from(unwinding));
        // SAFETY: the yielder lives at the base of the running task's own stack.
        unsafe { (*yielder).suspend(()) };
        self.unwinders.set(self.unwinders.get() - usize::from(unwinding));
    }
}
