//! Who runs next. It is decided on the stack of whichever task has just reached a step, so a task that is chosen again
//! goes on without a switch.

use super::chooser::{Chooser, End, Event, ThreadView, View};
use super::fairness::Spin;
use super::locals::Locals;
use super::settings::{Detail, Settings};
use crate::base::Site;
use crate::engine::op::{Access, Op};
use corosensei::Yielder;
use std::time::Duration;

/// Spinners get at least this many steps before the clock moves, for a loop may end by itself.
const STEPS_PER_TICK: u64 = 32;
/// How far the other threads are followed once the first has ended.
const LAST_IDLES: u32 = 8;
const LAST_STEPS: u64 = 10_000;

/// What a pending step waits for. The closure lives in the frame that is suspended at that step.
pub(super) type Ready = Option<*const (dyn Fn() -> bool + 'static)>;

pub(super) struct Task {
    pub yielder: *const Yielder<(), ()>,
    /// The lowest address of its stack, where the guard page is.
    #[cfg_attr(any(not(target_os = "linux"), obligo_portable), allow(dead_code))]
    pub stack_limit: usize,
    /// Its place among the candidates.
    slot: usize,
    pub deadline: Option<Duration>,
    /// Ahead of the common clock after an early timeout.
    pub clock: Duration,
    pub spin: Spin,
    pub woke_spuriously: bool,
    pub unwinding: bool,
    /// It may not be unwound now, because others borrow from its stack.
    pub pinned: bool,
    /// Its pending step is to end as `Wake::Interrupted`.
    pub interrupted: bool,
    /// The steps that it has taken since the run ended.
    pub late_steps: u32,
    pub locals: Locals,
}

/// The little that each decision needs to know of a task that has not ended.
struct Candidate {
    ready: Ready,
    task: usize,
    follows: bool,
}

impl Candidate {
    #[inline]
    fn is_enabled(&self) -> bool {
        // SAFETY: a task sets the pointer at each step, and is not asked about between two.
        self.ready.is_none_or(|ready| unsafe { (*ready)() })
    }
}

/// What is kept from one run to the next, for its memory.
#[derive(Default)]
pub(super) struct Lists {
    pub tasks: Vec<Task>,
    pub views: Vec<ThreadView>,
    candidates: Vec<Candidate>,
    enabled: Vec<usize>,
    /// Each condvar, with the mutex under which it has always been used.
    pub guards: Vec<(u64, u64)>,
}

pub(super) struct Scheduler {
    pub lists: Lists,
    /// `None` once the run has ended.
    chooser: Option<*mut (dyn Chooser + 'static)>,
    /// The chooser wants every event, and not only `Event::Idle`.
    wants_events: bool,
    pub settings: Settings,
    pub running: usize,
    /// The task that has been picked to run.
    pub next: usize,
    last_chosen: usize,
    pub end: Option<End>,
    pub steps: u64,
    last_step: u64,
    /// The most tasks that have been alive at once.
    pub most_alive: usize,
    pub wanted: Detail,
    /// Whether fairness ruled any schedule out.
    pub set_aside: bool,
    /// The last step that was no spinner's. `None` until some task has rounds.
    last_progress: Option<u64>,
    /// The last step at which a loop saw news: an atomic that another thread had changed, or a later time.
    last_news: u64,
    pub clock: Duration,
    /// How often the program has read the clock, and by how much that has put its readings ahead of `clock`.
    pub clock_reads: u32,
    pub drift: Duration,
    /// A static's initialiser ran beside other threads in an earlier run, which cannot be repeated.
    pub missed_static_race: bool,
    /// Clears an object's id where loops are recognised without it.
    object_mask: u64,
    /// The deadline that spinners keep from coming, and since which step.
    stalling: Option<(Duration, u64)>,
    /// How many steps they may yet do that for.
    stall_budget: u64,
    next_turn: usize,
    /// Once the first task has ended: how many more times the run may go idle.
    idles_left: Option<u32>,
}

impl Scheduler {
    /// # Safety
    /// `chooser` is valid, and otherwise unused, until `end` is set.
    pub unsafe fn new(settings: Settings, chooser: Option<*mut dyn Chooser>, mut lists: Lists) -> Scheduler {
        lists.tasks.clear();
        lists.views.clear();
        lists.candidates.clear();
        lists.guards.clear();
        Scheduler {
            lists,
            chooser,
            // SAFETY: passed on to the caller.
            wants_events: chooser.is_some_and(|chooser| unsafe { (*chooser).wants_events() }),
            settings,
            running: 0,
            next: 0,
            last_chosen: 0,
            end: None,
            steps: 0,
            last_step: settings.max_steps,
            most_alive: 0,
            wanted: settings.detail,
            set_aside: false,
            last_progress: None,
            last_news: 0,
            clock: Duration::ZERO,
            clock_reads: 0,
            drift: Duration::ZERO,
            missed_static_race: false,
            object_mask: if settings.detail.has(Detail::NO_ADDRESSES) { 0 } else { u64::MAX },
            stalling: None,
            stall_budget: settings.max_steps / 5,
            next_turn: 0,
            idles_left: None,
        }
    }

    #[inline]
    pub fn task(&mut self) -> &mut Task {
        &mut self.lists.tasks[self.running]
    }

    #[inline]
    pub fn add_task(&mut self, site: Site, code: usize, stack_limit: usize) {
        let Lists { tasks, views, candidates, .. } = &mut self.lists;
        let thread = tasks.len();
        tasks.push(Task {
            yielder: std::ptr::null(),
            stack_limit,
            slot: candidates.len(),
            deadline: None,
            clock: tasks.get(self.running).map_or(Duration::ZERO, |parent| parent.clock),
            spin: Spin::default(),
            woke_spuriously: false,
            unwinding: false,
            pinned: false,
            interrupted: false,
            late_steps: 0,
            locals: Locals::default(),
        });
        candidates.push(Candidate { ready: None, task: thread, follows: true });
        self.most_alive = self.most_alive.max(candidates.len());
        let start = Op { object: 0, access: Access::Follow, site };
        views.push(ThreadView { spawned_at: site, code, op: Some(start), record: std::ptr::null(), time_left: None });
        self.observe(Event::Woken { thread, by: self.running });
    }

    /// The running task has ended.
    #[inline]
    pub fn remove_task(&mut self) {
        let Lists { tasks, views, candidates, .. } = &mut self.lists;
        views[self.running].op = None;
        for slot in tasks[self.running].slot + 1..candidates.len() {
            candidates.swap(slot - 1, slot);
            tasks[candidates[slot - 1].task].slot = slot - 1;
        }
        candidates.pop();
        if self.running == 0 {
            self.idles_left = Some(LAST_IDLES);
            self.last_step = self.steps + LAST_STEPS;
        }
    }

    #[inline]
    pub fn chooser<'a>(&self) -> Option<&'a mut dyn Chooser> {
        // SAFETY: it is lent until the end, and each use is over before the next begins.
        self.chooser.map(|chooser| unsafe { &mut *chooser } as &mut dyn Chooser)
    }

    #[inline]
    pub fn observe(&self, event: Event) {
        if (self.wants_events || matches!(event, Event::Idle))
            && let Some(chooser) = self.chooser()
        {
            chooser.observe(event, &self.lists.views);
        }
    }

    pub fn finish(&mut self, end: End) {
        self.end.get_or_insert(end);
        self.chooser = None;
        self.last_step = 0;
    }

    /// The running task has come to `op`. Returns whether it may take it at once.
    #[inline(always)]
    pub fn arrive(&mut self, op: Op, ready: Ready, record: *const ()) -> bool {
        let me = self.running;
        let follows = op.access == Access::Follow;
        let view = &mut self.lists.views[me];
        view.op = Some(op);
        view.record = record;
        let own = &mut self.lists.candidates[self.lists.tasks[me].slot];
        own.ready = ready;
        own.follows = follows;
        if follows && self.steps < self.last_step && own.is_enabled() {
            self.steps += 1;
            self.observe(Event::Followed { thread: me, object: op.object });
            return true;
        }
        self.decide() && self.next == me
    }

    /// Picks the task that runs next. False if the run ends instead.
    #[inline(always)]
    pub fn decide(&mut self) -> bool {
        loop {
            if self.steps >= self.last_step {
                self.reach_step_limit();
                return false;
            }
            self.steps += 1;
            let Lists { candidates, enabled, views, .. } = &mut self.lists;
            enabled.clear();
            for candidate in candidates.iter().filter(|candidate| candidate.is_enabled()) {
                // Its step commutes with everything, so there is nothing to choose.
                if candidate.follows {
                    self.next = candidate.task;
                    if self.wants_events {
                        let object = views[self.next].op.map_or(0, |op| op.object);
                        self.observe(Event::Followed { thread: self.next, object });
                    }
                    return true;
                }
                enabled.push(candidate.task);
            }
            if self.lists.enabled.is_empty() {
                self.on_idle();
                continue;
            }
            let view = View { enabled: &self.lists.enabled, last: self.last_chosen, threads: &self.lists.views };
            let Some(thread) = self.chooser().and_then(|chooser| chooser.thread(&view)) else {
                self.finish(End::Stopped);
                return false;
            };
            self.next = thread;
            self.last_chosen = thread;
            if self.last_progress.is_some() {
                self.track_spinners(thread);
            }
            return true;
        }
    }

    #[cold]
    fn reach_step_limit(&mut self) {
        if self.end.is_none() && self.idles_left.is_some() {
            self.set_aside = true;
            self.finish(End::Finished);
        }
        let only_spins = self.last_progress.is_some_and(|step| step.max(self.last_news) < self.settings.max_steps / 2);
        // Without addresses, a walk over many objects looks like a spin on one.
        let is_certain = !self.settings.detail.has(Detail::NO_ADDRESSES);
        self.finish(if only_spins && is_certain { End::Livelock } else { End::Cut });
    }

    /// The running task has seen something new, so its loop is no livelock. That changes no step.
    pub fn note_news(&mut self) {
        self.last_news = self.steps;
    }

    pub fn alive(&self) -> usize {
        self.lists.candidates.len()
    }

    /// `op`, as the recognition of loops sees it.
    #[inline]
    pub fn masked(&self, op: Op) -> Op {
        Op { object: op.object & self.object_mask, ..op }
    }

    /// The running task's spin, which from now on has rounds.
    pub fn spin(&mut self) -> &mut Spin {
        self.last_progress.get_or_insert(self.steps);
        &mut self.task().spin
    }

    /// Notes the step that `thread` takes, and wakes those that wait for what it changes.
    #[inline(never)]
    fn track_spinners(&mut self, thread: usize) {
        let Some(op) = self.lists.views[thread].op.map(|op| self.masked(op)) else { return };
        let spin = &mut self.lists.tasks[thread].spin;
        spin.took(&op);
        if spin.is_spinning() {
            return;
        }
        self.last_progress = Some(self.steps);
        if !op.access.writes() {
            return;
        }
        for slot in 0..self.lists.candidates.len() {
            let other = self.lists.candidates[slot].task;
            if other != thread && self.lists.tasks[other].spin.changed(op.object) {
                self.wake(other);
                self.observe(Event::Woken { thread: other, by: thread });
            }
        }
    }

    fn wake(&mut self, thread: usize) {
        let task = &mut self.lists.tasks[thread];
        task.spin.aside = false;
        self.lists.candidates[task.slot].ready = None;
    }

    fn living(&self) -> impl Iterator<Item = (usize, &Task)> {
        self.lists.candidates.iter().map(|candidate| (candidate.task, &self.lists.tasks[candidate.task]))
    }

    /// Whether anything else could happen while the running task stands aside.
    pub fn has_alternatives(&self) -> bool {
        let others = self.living().filter(|(index, _)| *index != self.running);
        let may_move =
            |task: &Task| task.spin.aside || task.deadline.is_some() || self.lists.candidates[task.slot].is_enabled();
        self.idles_left.is_some() || others.map(|(_, task)| task).any(may_move)
    }

    /// Nothing can run: gives one spinner a turn, or moves the clock, or ends the run.
    #[inline(never)]
    fn on_idle(&mut self) {
        self.observe(Event::Idle);
        let spinners = || self.living().filter(|(_, task)| task.spin.aside).map(|(index, _)| index);
        let spinner = spinners().find(|index| *index >= self.next_turn).or_else(|| spinners().next());
        let deadline = self.living().filter_map(|(_, task)| task.deadline).min();
        self.idles_left = self.idles_left.map(|idles| idles.saturating_sub(1));
        match (spinner, deadline) {
            (None, None) => self.finish(if self.idles_left.is_some() { End::Finished } else { End::Stuck }),
            _ if self.idles_left == Some(0) => self.reach_step_limit(),
            (Some(index), _) if deadline.is_none_or(|deadline| self.may_stall(deadline)) => {
                self.wake(index);
                self.next_turn = index + 1;
            }
            (_, deadline) => self.tick(deadline.unwrap_or(self.clock)),
        }
    }

    /// Whether the spinners get another turn before `deadline`. One that may be at work would get far on a real machine
    /// before a deadline, so its steps count as a microsecond each, as long as the run can afford that.
    fn may_stall(&mut self, deadline: Duration) -> bool {
        let since = self.stalling.filter(|(stalled, _)| *stalled == deadline).map_or(self.steps, |(_, since)| since);
        self.stalling = Some((deadline, since));
        let at_work = self.living().any(|(_, task)| task.spin.aside && task.spin.may_be_working());
        let fair_share = deadline.saturating_sub(self.clock).as_micros().min(self.stall_budget.into()) as u64;
        let spent = self.steps - since;
        let may = spent < STEPS_PER_TICK || (at_work && spent < fair_share);
        if !may {
            self.stall_budget = self.stall_budget.saturating_sub(spent / 2);
        }
        may
    }

    fn tick(&mut self, deadline: Duration) {
        self.clock = self.clock.max(deadline);
        self.stalling = None;
        for candidate in &mut self.lists.candidates {
            let left = self.lists.tasks[candidate.task].deadline.map(|due| due.saturating_sub(self.clock));
            self.lists.views[candidate.task].time_left = left.map(|left| left.as_nanos() as u64);
            if left == Some(Duration::ZERO) {
                candidate.ready = None;
            }
        }
    }
}
