//! Runs a simulation's coroutines, and recycles their stacks from one run to the next.

use super::chooser::{Chooser, End, ThreadView};
use super::scheduler::{Lists, Scheduler};
use super::settings::{Detail, Settings};
use super::world::World;
use crate::base::config::UNDER_TOOL;
use crate::base::{Site, is_in_dependency};
use crate::engine::context::{self, Aside, Role};
use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, CoroutineResult, Yielder};
use std::cell::{Cell, RefCell};
use std::io;
use std::ptr::null;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The same as std's. Only the pages that are used take memory.
const STACK_SIZE: usize = 2 << 20;
/// A step among this many threads counts once.
const THREADS_PER_EFFORT: usize = 8;
/// corosensei takes a closure of up to a kilobyte by value.
const LARGEST_CLOSURE: usize = 512;

static ABANDONS_LEFTOVERS: AtomicBool = AtomicBool::new(false);

/// While this lives, no task is unwound at the end of a run: the process exits instead.
#[cfg(obligo_tool)]
pub(crate) struct AbandonLeftovers(());

#[cfg(obligo_tool)]
impl AbandonLeftovers {
    pub fn new() -> AbandonLeftovers {
        ABANDONS_LEFTOVERS.store(true, Ordering::Relaxed);
        AbandonLeftovers(())
    }
}

#[cfg(obligo_tool)]
impl Drop for AbandonLeftovers {
    fn drop(&mut self) {
        ABANDONS_LEFTOVERS.store(false, Ordering::Relaxed);
    }
}

/// Its address tells closures apart: each type of closure gets its own copy.
#[inline(never)]
fn call<F: FnOnce()>(body: F) {
    body();
}

/// A stack, which is either in its coroutine or free.
struct Fiber {
    coroutine: Option<Coroutine<(), (), ()>>,
    stack: Option<DefaultStack>,
    size: usize,
}

#[derive(Default)]
pub(super) struct Coroutines {
    /// By task. `None` while the task runs, and after it has ended.
    live: Vec<Option<Box<Fiber>>>,
    #[expect(clippy::vec_box, reason = "the boxes are what is recycled")]
    spare: Vec<Box<Fiber>>,
    /// What `RUST_MIN_STACK` asks for.
    min_stack: usize,
}

impl World {
    /// # Safety
    /// As for [`engine::spawn`](crate::engine::spawn).
    pub unsafe fn spawn<'a, F: FnOnce() + 'a>(&self, stack_size: Option<usize>, site: Site, body: F) -> io::Result<()> {
        let code = (call::<F> as *const ()).addr();
        let body = move || call(body);
        if size_of::<F>() <= LARGEST_CLOSURE && align_of::<F>() <= align_of::<usize>() {
            // SAFETY: passed on to the caller.
            unsafe { self.start(stack_size, site, code, body) }
        } else {
            // SAFETY: passed on to the caller.
            unsafe { self.start(stack_size, site, code, Box::new(body) as Box<dyn FnOnce() + 'a>) }
        }
    }

    /// # Safety
    /// As for `spawn`.
    unsafe fn start<'a>(
        &self,
        stack_size: Option<usize>,
        site: Site,
        code: usize,
        body: impl FnOnce() + 'a,
    ) -> io::Result<()> {
        let coroutines = &mut self.coroutines.borrow_mut();
        let wanted = stack_size.unwrap_or(coroutines.min_stack).clamp(STACK_SIZE, isize::MAX as usize);
        let mut fiber = match coroutines.spare.iter().rposition(|fiber| fiber.size == wanted) {
            Some(index) => coroutines.spare.swap_remove(index),
            None => Box::new(Fiber { coroutine: None, stack: Some(DefaultStack::new(wanted)?), size: wanted }),
        };
        let stack_limit = fiber.stack.as_ref().map_or(0, |stack| stack.limit().get());
        let world: *const World = self;
        let start = move |yielder: &Yielder<(), ()>, ()| {
            // SAFETY: only the world's own driver resumes its tasks.
            unsafe { &*world }.with_task(|task| task.yielder = yielder);
            body();
        };
        // SAFETY: the caller keeps the borrows alive, and a task that cannot be finished is never resumed again.
        fiber.coroutine = fiber.stack.take().map(|stack| unsafe { Coroutine::with_stack_unchecked(stack, start) });
        coroutines.live.push(Some(fiber));
        self.scheduler.borrow_mut().add_task(site, code, stack_limit);
        Ok(())
    }

    /// Runs a task until it is suspended, and says whether it has ended. If not, the context is still the task's.
    #[inline(always)]
    fn resume(&self, thread: usize) -> bool {
        let Some(mut fiber) = self.coroutines.borrow_mut().live[thread].take() else { return false };
        {
            let scheduler = &mut self.scheduler.borrow_mut();
            scheduler.running = thread;
            context::switch(scheduler.lists.views[thread].record, std::ptr::from_ref(self).cast(), Role::Program);
        }
        if fiber.coroutine.as_mut().is_some_and(|coroutine| coroutine.resume(()) == CoroutineResult::Yield(())) {
            // The slot is empty, so nothing needs to be dropped.
            std::mem::forget(self.coroutines.borrow_mut().live[thread].replace(fiber));
            return false;
        }
        step_out();
        fiber.stack = fiber.coroutine.take().map(Coroutine::into_stack);
        self.coroutines.borrow_mut().spare.push(fiber);
        self.scheduler.borrow_mut().remove_task();
        true
    }

    #[inline(never)]
    fn run_to_end(&self) -> End {
        loop {
            let Scheduler { next, end, .. } = *self.scheduler.borrow();
            if let Some(end) = end {
                step_out();
                return end;
            }
            if self.resume(next) {
                self.scheduler.borrow_mut().decide();
            }
        }
    }

    /// Runs a task after the end.
    #[inline(never)]
    fn resume_after_end(&self, thread: usize) -> bool {
        let has_ended = self.resume(thread);
        step_out();
        has_ended
    }

    /// Under `cargo obligo`, a dependency was promised that its calls come back, and its unsafe code may build on that.
    fn may_unwind(&self, thread: usize) -> bool {
        let op = self.scheduler.borrow().lists.views[thread].op;
        !(UNDER_TOOL && op.is_some_and(|op| is_in_dependency(op.site)))
    }

    /// Unwinds what is left, the youngest first, for a child may borrow from its parent. Returns how many tasks had to
    /// be abandoned.
    fn tear_down(&self) -> usize {
        self.tearing_down.set(true);
        let late_steps =
            || self.scheduler.borrow().lists.tasks.iter().map(|task| u64::from(task.late_steps)).sum::<u64>();
        // Where unwinding aborts the process, all that is left is abandoned.
        let mut moved = cfg!(panic = "unwind") && !ABANDONS_LEFTOVERS.load(Ordering::Relaxed);
        while moved && self.coroutines.borrow().live.iter().any(Option::is_some) {
            let before = late_steps();
            let count = self.coroutines.borrow().live.len();
            moved = false;
            for thread in (0..count).rev() {
                let has_begun_to_end = self.scheduler.borrow().lists.tasks[thread].unwinding;
                if has_begun_to_end || self.may_unwind(thread) {
                    moved |= self.resume_after_end(thread);
                }
            }
            moved |= late_steps() != before;
        }
        let mut abandoned = 0;
        for fiber in self.coroutines.borrow_mut().live.drain(..).flatten() {
            // A line of waiters may still point into its stack.
            std::mem::forget(fiber);
            abandoned += 1;
        }
        abandoned
    }
}

fn step_out() {
    context::switch(null(), null(), Role::Internal);
}

/// What a run found out, besides how it ended.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Summary {
    pub end: End,
    /// Its steps, weighted by its threads, since each decision looks at all of them.
    pub effort: u64,
    pub wanted: Detail,
    /// Whether fairness ruled any schedule out.
    pub set_aside: bool,
    /// The most threads that were alive at once.
    pub most_alive: usize,
    /// How many threads were left with their stacks leaked.
    pub abandoned: usize,
    /// See [`World::note_missed_static_race`].
    pub missed_static_race: bool,
    /// How far the program has moved the clock by reading it.
    #[cfg_attr(not(obligo_tool), expect(dead_code, reason = "only the tool gives programs the virtual clock"))]
    pub drift: Duration,
}

/// Runs one schedule after another on this OS thread, which it takes out of the program meanwhile.
pub(crate) struct Simulation {
    world: Box<World>,
    _aside: Aside,
}

impl Simulation {
    pub fn new(settings: Settings) -> Simulation {
        let aside = Aside::new(Role::Internal);
        #[cfg(all(target_os = "linux", not(obligo_portable)))]
        super::overflow::install_handler();
        let min_stack = std::env::var("RUST_MIN_STACK").ok().and_then(|size| size.parse().ok()).unwrap_or(0);
        let world = World {
            // SAFETY: there is no chooser.
            scheduler: RefCell::new(unsafe { Scheduler::new(settings, None, Lists::default()) }),
            coroutines: RefCell::new(Coroutines { min_stack, ..Coroutines::default() }),
            number: Cell::new(0),
            warmed_up: Cell::new(false),
            tearing_down: Cell::new(false),
            unwinders: Cell::new(0),
            epoch: Instant::now(),
        };
        Simulation { world: Box::new(world), _aside: aside }
    }

    /// Runs `root`, which must not unwind, and what it spawns. `inspect` sees the threads as the end left them.
    /// `number` is not 0, and no other run has it.
    pub fn run<R>(
        &mut self,
        number: u64,
        settings: Settings,
        chooser: &mut dyn Chooser,
        site: Site,
        root: impl FnOnce(),
        inspect: impl FnOnce(&Simulation, End) -> R,
    ) -> io::Result<(Summary, R)> {
        let world = &self.world;
        world.number.set(number);
        world.warmed_up.set(false);
        world.tearing_down.set(false);
        // SAFETY: only the chooser's lifetime changes, and `run_to_end` returns only once the end is set. `tear_down` then
        // finishes or abandons every task.
        unsafe {
            let chooser: *mut dyn Chooser = std::mem::transmute::<&mut dyn Chooser, *mut dyn Chooser>(chooser);
            world.scheduler.replace_with(|old| Scheduler::new(settings, Some(chooser), std::mem::take(&mut old.lists)));
            let stack_size = world.coroutines.borrow().min_stack.max(4 * STACK_SIZE);
            world.spawn(Some(stack_size), site, root)?;
        }
        let end = world.run_to_end();
        let found = inspect(self, end);
        let abandoned = world.tear_down();
        let Scheduler { steps, most_alive, wanted, set_aside, missed_static_race, drift, .. } =
            *world.scheduler.borrow();
        let effort = steps * most_alive.div_ceil(THREADS_PER_EFFORT) as u64;
        Ok((Summary { end, effort, wanted, set_aside, most_alive, abandoned, missed_static_race, drift }, found))
    }

    /// Whether an initialiser ran in the last run. If it was a static's, later runs will lack its steps.
    pub fn has_warmed_up(&self) -> bool {
        self.world.warmed_up.get()
    }

    pub fn has_tasks_left(&self) -> bool {
        self.world.coroutines.borrow().live.iter().any(Option::is_some)
    }

    pub fn threads(&self) -> Vec<ThreadView> {
        self.world.scheduler.borrow().lists.views.clone()
    }

    /// After the end, interrupts a blocked thread, which must block again.
    pub fn interrupt(&self, thread: usize) {
        self.world.scheduler.borrow_mut().lists.tasks[thread].interrupted = true;
        self.world.resume_after_end(thread);
    }
}
