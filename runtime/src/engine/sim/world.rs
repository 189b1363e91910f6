//! The scheduler of a simulation. It runs on the stack of whichever task has just reached a step, so a task that is
//! chosen again goes on without a switch.

use super::driver::Coroutines;
use super::fairness::Spin;
use super::locals::Locals;
use super::{Chooser, Detail, End, Event, Peek, Settings, View};
use crate::base::Site;
use crate::engine::{Access, Op, Wake, context};
use corosensei::Yielder;
use std::cell::{Cell, RefCell, RefMut};
use std::time::{Duration, Instant};

/// Spinners get this many turns before the clock moves, for a loop may end by itself.
const TURNS_PER_TICK: u32 = 8;
/// How far the other threads are followed once the first has ended.
const LAST_LULLS: u32 = 8;
const LAST_STEPS: u64 = 10_000;
/// After the end, a task that takes this many more steps is unwound, and after ten times as many, abandoned.
const PATIENCE: u32 = 100;

pub(super) struct Task {
    pub yielder: *const Yielder<(), ()>,
    /// What its pending step waits for. The closure lives in the frame that is suspended in `point`.
    ready: Option<*const (dyn Fn() -> bool + 'static)>,
    deadline: Option<Duration>,
    expired: bool,
    /// Ahead of the common clock after an early timeout.
    clock: Duration,
    spin: Spin,
    woke_spuriously: bool,
    pub unwinding: bool,
    /// It may not be unwound now, because others borrow from its stack.
    pinned: bool,
    pub poked: bool,
    pub overtime: u32,
    pub locals: Locals,
}

pub(super) struct State {
    pub tasks: Vec<Task>,
    pub peeks: Vec<Peek>,
    enabled: Vec<usize>,
    pub chooser: Option<*mut (dyn Chooser + 'static)>,
    pub settings: Settings,
    pub running: usize,
    /// The task that has been picked to run.
    pub next: usize,
    last_chosen: usize,
    pub end: Option<End>,
    pub steps: u64,
    pub wanted: Detail,
    /// Whether fairness ruled any schedule out.
    pub set_aside: bool,
    any_rounds: bool,
    last_progress: u64,
    clock: Duration,
    turns: u32,
    next_turn: usize,
    /// The steps and lulls that are left once the first task has ended.
    epilogue: Option<(u64, u32)>,
}

pub(crate) struct World {
    pub(super) state: RefCell<State>,
    pub(super) coroutines: RefCell<Coroutines>,
    pub(super) tearing_down: Cell<bool>,
    /// How many suspended tasks are in the middle of unwinding, abandoned ones included.
    pub(super) unwinders: Cell<usize>,
    pub(super) epoch: Instant,
}

impl State {
    /// A fresh state, in the allocations of `old`.
    pub fn new(settings: Settings, old: Option<&mut State>) -> State {
        let (mut tasks, mut peeks, enabled) = old.map_or_else(Default::default, |old| {
            (std::mem::take(&mut old.tasks), std::mem::take(&mut old.peeks), std::mem::take(&mut old.enabled))
        });
        tasks.clear();
        peeks.clear();
        State {
            tasks,
            peeks,
            enabled,
            chooser: None,
            settings,
            running: 0,
            next: 0,
            last_chosen: 0,
            end: None,
            steps: 0,
            wanted: settings.detail,
            set_aside: false,
            any_rounds: false,
            last_progress: 0,
            clock: Duration::ZERO,
            turns: 0,
            next_turn: 0,
            epilogue: None,
        }
    }

    pub fn add_task(&mut self, site: Site) {
        self.tasks.push(Task {
            yielder: std::ptr::null(),
            ready: None,
            deadline: None,
            expired: false,
            clock: Duration::ZERO,
            spin: Spin::default(),
            woke_spuriously: false,
            unwinding: false,
            pinned: false,
            poked: false,
            overtime: 0,
            locals: Locals::default(),
        });
        let start: Op = Op { object: 0, access: Access::Follow, site };
        self.peeks.push(Peek { spawned_at: site, op: Some(start), record: std::ptr::null(), time_left: None });
        self.observe(Event::Roused { thread: self.tasks.len() - 1, by: self.running });
    }

    fn chooser<'a>(&self) -> Option<&'a mut dyn Chooser> {
        // SAFETY: the driver lends the chooser for the run, and each use ends before the next begins.
        self.chooser.filter(|_| self.end.is_none()).map(|chooser| unsafe { &mut *chooser } as &mut dyn Chooser)
    }

    fn observe(&self, event: Event) {
        if let Some(chooser) = self.chooser() {
            chooser.observe(event, &self.peeks);
        }
    }

    fn is_ready(task: &Task) -> bool {
        // SAFETY: `point` clears the pointer before its frame is left.
        task.ready.is_none_or(|ready| unsafe { (*ready)() })
    }

    /// Picks the task that runs next, or ends the run.
    pub fn decide(&mut self) {
        while self.end.is_none() {
            self.steps += 1;
            if let Some(end) = self.limit() {
                self.end = Some(end);
            } else if let Some((thread, object)) = self.survey() {
                self.next = thread;
                return self.observe(Event::Followed { thread, object });
            } else if self.enabled.is_empty() {
                self.lull();
            } else {
                let view: View<'_> = View { enabled: &self.enabled, last: self.last_chosen, threads: &self.peeks };
                match self.chooser().and_then(|chooser| chooser.thread(&view)) {
                    Some(thread) => return self.begin_step(thread),
                    None => self.end = Some(End::Stopped),
                }
            }
        }
    }

    fn limit(&mut self) -> Option<End> {
        if self.peeks[0].op.is_none() {
            let (last_step, _) = *self.epilogue.get_or_insert((self.steps + LAST_STEPS, LAST_LULLS));
            return (self.steps > last_step).then_some(End::Finished);
        }
        let only_spins: bool = self.last_progress < self.settings.max_steps / 2;
        (self.steps > self.settings.max_steps).then_some(if only_spins { End::Livelock } else { End::Cut })
    }

    /// Lists the enabled tasks, unless one can take a step that commutes with everything: that one goes first.
    fn survey(&mut self) -> Option<(usize, u64)> {
        self.enabled.clear();
        for (index, (task, peek)) in self.tasks.iter().zip(&self.peeks).enumerate() {
            let Some(op) = &peek.op else { continue };
            let fires_early: bool = self.settings.early_timeouts && task.deadline.is_some() && !task.spin.is_spinning();
            if !task.spin.aside && (task.expired || fires_early || State::is_ready(task)) {
                if op.access == Access::Follow {
                    return Some((index, op.object));
                }
                self.enabled.push(index);
            }
        }
        None
    }

    fn begin_step(&mut self, thread: usize) {
        (self.next, self.last_chosen) = (thread, thread);
        let Some(op) = self.peeks[thread].op else { return };
        self.tasks[thread].spin.took(&op);
        if self.tasks[thread].spin.is_spinning() {
            return;
        }
        self.last_progress = self.steps;
        if self.any_rounds && !matches!(op.access, Access::Read | Access::AwaitRead) {
            for other in (0..self.tasks.len()).filter(|&other| other != thread) {
                if self.tasks[other].spin.changed(op.object) {
                    self.observe(Event::Roused { thread: other, by: thread });
                }
            }
        }
    }

    /// Nothing can run: gives one spinner a turn, or moves the clock, or ends the run.
    fn lull(&mut self) {
        self.observe(Event::Lull);
        let count: usize = self.tasks.len();
        let spinner: Option<usize> =
            (0..count).map(|offset| (self.next_turn + offset) % count).find(|&index| self.tasks[index].spin.aside);
        let alarm: Option<Duration> = self.tasks.iter().filter_map(|task| task.deadline).min();
        let over: bool = self.epilogue.as_mut().is_some_and(|(_, lulls)| {
            *lulls = lulls.saturating_sub(1);
            *lulls == 0
        });
        match (spinner, alarm) {
            _ if over => self.end = Some(End::Finished),
            (Some(index), _) if alarm.is_none() || self.turns < TURNS_PER_TICK => {
                self.tasks[index].spin.aside = false;
                (self.turns, self.next_turn) = (self.turns.saturating_add(1), index + 1);
            }
            (_, Some(alarm)) => {
                (self.clock, self.turns) = (self.clock.max(alarm), 0);
                for (task, peek) in self.tasks.iter_mut().zip(&mut self.peeks) {
                    task.expired = task.deadline.is_some_and(|deadline| deadline <= self.clock);
                    peek.time_left =
                        task.deadline.map(|deadline| deadline.saturating_sub(self.clock).as_nanos() as u64);
                }
            }
            (_, None) => self.end = Some(if self.epilogue.is_some() { End::Finished } else { End::Stuck }),
        }
    }
}

impl World {
    pub(super) fn with_task<R>(&self, work: impl FnOnce(&mut Task) -> R) -> R {
        let state: &mut State = &mut self.state.borrow_mut();
        work(&mut state.tasks[state.running])
    }

    /// Waits until this task is chosen to take `op`.
    pub fn point(&self, op: Op, ready: Option<&dyn Fn() -> bool>, deadline: Option<Instant>) -> Wake {
        let (polls, hogs) = self.with_task(|task| (task.spin.polls(&op), task.spin.hogs(&op)));
        if polls || hogs {
            if !polls {
                self.with_task(|task| task.spin.watch(op.object));
            }
            let wake: Wake = if polls { self.yield_now(op.site) } else { self.stand_aside(op.site) };
            if wake == Wake::Interrupted {
                return wake;
            }
        }
        self.wait_for_turn(op, ready, deadline)
    }

    fn wait_for_turn(&self, op: Op, ready: Option<&dyn Fn() -> bool>, deadline: Option<Instant>) -> Wake {
        let mut guard: RefMut<'_, State> = self.state.borrow_mut();
        let state: &mut State = &mut guard;
        let me: usize = state.running;
        let (task, peek) = (&mut state.tasks[me], &mut state.peeks[me]);
        // SAFETY: only the lifetime changes, and the pointer is cleared below.
        task.ready = ready.map(|ready| unsafe { std::mem::transmute::<&dyn Fn() -> bool, _>(ready) });
        (peek.op, peek.record) = (Some(op), context::record());
        if let Some(deadline) = deadline {
            let (due, now) = (deadline.saturating_duration_since(self.epoch), state.clock.max(task.clock));
            (task.deadline, task.expired) = (Some(due), due <= now);
            peek.time_left = Some(due.saturating_sub(now).as_nanos() as u64);
        }
        state.decide();
        if state.end.is_some() || state.next != me {
            drop(guard);
            if !self.tearing_down.get() {
                self.suspend();
            }
            let verdict: Option<Wake> = self.tearing_down.get().then(|| self.wind_down(ready, deadline.is_some()));
            guard = self.state.borrow_mut();
            if let Some(wake) = verdict.or(std::mem::take(&mut guard.tasks[me].poked).then_some(Wake::Interrupted)) {
                guard.tasks[me].ready = None;
                return wake;
            }
        }
        let state: &mut State = &mut guard;
        let task: &mut Task = &mut state.tasks[me];
        let due: Option<Duration> = task.deadline.take().filter(|_| !State::is_ready(task));
        (task.ready, task.expired, state.peeks[me].time_left) = (None, false, None);
        let Some(due) = due else { return Wake::Ready };
        task.clock = task.clock.max(due);
        task.spin.end_round();
        task.spin.resume();
        state.any_rounds = true;
        Wake::TimedOut
    }

    /// After the end: unwinds the task where it can be, and otherwise lets its destructors finish.
    fn wind_down(&self, ready: Option<&dyn Fn() -> bool>, timed: bool) -> Wake {
        let (overtime, pinned) = self.with_task(|task| {
            task.overtime += 1;
            (task.overtime, task.pinned)
        });
        let may_unwind: bool = !pinned && !crate::engine::panicking();
        loop {
            if pinned || overtime < 10 * PATIENCE {
                if may_unwind && (ready.is_some() || overtime > PATIENCE) {
                    return Wake::Interrupted;
                } else if ready.is_none_or(|ready| ready()) {
                    return Wake::Ready;
                } else if timed {
                    return Wake::TimedOut;
                }
            }
            self.suspend();
        }
    }

    pub fn yield_now(&self, site: Site) -> Wake {
        let waits: bool = {
            let state: &mut State = &mut self.state.borrow_mut();
            state.any_rounds = true;
            state.tasks[state.running].spin.end_round() || state.end.is_some()
        };
        if waits { self.stand_aside(site) } else { Wake::Ready }
    }

    fn stand_aside(&self, site: Site) -> Wake {
        {
            let state: &mut State = &mut self.state.borrow_mut();
            (state.any_rounds, state.set_aside, state.tasks[state.running].spin.aside) = (true, true, true);
        }
        let wake: Wake = self.wait_for_turn(Op { object: 0, access: Access::Follow, site }, None, None);
        self.with_task(|task| task.spin.resume());
        wake
    }

    pub fn choose(&self, count: usize) -> usize {
        self.state.borrow().chooser().filter(|_| count > 1).map_or(0, |chooser| chooser.value(count))
    }

    /// At most once per thread, so that a spurious wake-up is never the way out of a deadlock.
    pub fn wakes_spuriously(&self) -> bool {
        let possible: bool = self.state.borrow().settings.spurious_wakeups;
        let wakes: bool = possible && !self.with_task(|task| task.woke_spuriously) && self.choose(2) == 1;
        self.with_task(|task| task.woke_spuriously |= wakes);
        wakes
    }

    pub fn released(&self, object: u64, shared: bool) {
        let state: &State = &self.state.borrow();
        state.observe(Event::Released { thread: state.running, object, shared });
    }

    pub fn now(&self) -> Instant {
        let state: &State = &self.state.borrow();
        self.epoch + state.clock.max(state.tasks[state.running].clock)
    }

    pub fn has_detail(&self, detail: Detail) -> bool {
        self.state.borrow().settings.detail.0 & detail.0 != 0
    }

    pub fn want_detail(&self, detail: Detail) {
        self.state.borrow_mut().wanted.0 |= detail.0;
    }

    /// Ends the run. The call returns when the task's turn comes to be torn down.
    pub fn stop(&self) {
        self.state.borrow_mut().end.get_or_insert(End::Stopped);
        if !self.tearing_down.get() {
            self.suspend();
        }
    }

    /// Whether the scheduler itself is at work, and has reached the program's code through the allocator.
    pub fn is_busy(&self) -> bool {
        self.state.try_borrow_mut().is_err() || self.coroutines.try_borrow_mut().is_err()
    }

    pub fn is_over(&self) -> bool {
        self.tearing_down.get()
    }

    /// Keeps the task from being unwound, or allows it again. Returns the setting that it had.
    pub fn pin(&self, pinned: bool) -> bool {
        self.with_task(|task| std::mem::replace(&mut task.pinned, pinned))
    }

    pub fn note_unwinding(&self) {
        self.with_task(|task| task.unwinding = true);
    }

    /// Given that the OS thread is panicking, whether this task is.
    pub fn is_unwinding(&self) -> bool {
        self.unwinders.get() == 0 || self.with_task(|task| task.unwinding)
    }

    fn suspend(&self) {
        let unwinding: bool = crate::engine::panicking();
        let yielder: *const Yielder<(), ()> = self.with_task(|task| {
            task.unwinding = unwinding;
            task.yielder
        });
        let record: *const () = context::record();
        self.unwinders.set(self.unwinders.get() + usize::from(unwinding));
        // SAFETY: the yielder lives at the base of the running task's own stack.
        unsafe { (*yielder).suspend(()) };
        self.unwinders.set(self.unwinders.get() - usize::from(unwinding));
        context::set_record(record);
    }
}
