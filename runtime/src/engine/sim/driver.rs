//! Runs a simulation's coroutines, and recycles their stacks from one run to the next.

use super::scheduler::{Lists, Scheduler};
use super::{Chooser, Detail, End, Peek, Settings, World};
use crate::base::Site;
use crate::engine::context::{self, Aside, Role};
use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use std::cell::{Cell, RefCell};
use std::io;
use std::ptr::null;
use std::time::Instant;

/// The same as std's. Only the pages that are used take memory.
const STACK_SIZE: usize = 2 << 20;
/// A step among this many threads counts once.
const CROWD: usize = 8;
/// corosensei takes a closure of up to a kilobyte by value.
const LARGEST_CLOSURE: usize = 512;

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
}

impl World {
    /// # Safety
    /// As for [`engine::spawn`](crate::engine::spawn).
    pub unsafe fn spawn<'a>(&self, stack_size: Option<usize>, site: Site, body: impl FnOnce() + 'a) -> io::Result<()> {
        // SAFETY: passed on to the caller.
        unsafe {
            match size_of_val(&body) <= LARGEST_CLOSURE && align_of_val(&body) <= align_of::<usize>() {
                true => self.start(stack_size, site, body),
                false => self.start(stack_size, site, Box::new(body) as Box<dyn FnOnce() + 'a>),
            }
        }
    }

    /// # Safety
    /// As for `spawn`.
    unsafe fn start<'a>(&self, stack_size: Option<usize>, site: Site, body: impl FnOnce() + 'a) -> io::Result<()> {
        let coroutines = &mut self.coroutines.borrow_mut();
        let wanted = stack_size.unwrap_or(0).clamp(STACK_SIZE, isize::MAX as usize);
        let mut fiber = match coroutines.spare.iter().rposition(|fiber| fiber.size == wanted) {
            Some(index) => coroutines.spare.swap_remove(index),
            None => Box::new(Fiber { coroutine: None, stack: Some(DefaultStack::new(wanted)?), size: wanted }),
        };
        let world: *const World = self;
        let start = move |yielder: &Yielder<(), ()>, ()| {
            // SAFETY: only the world's own driver resumes its tasks.
            unsafe { &*world }.with_task(|task| task.yielder = yielder);
            body();
        };
        // SAFETY: the caller keeps the borrows alive, and a task that cannot be finished is never resumed again.
        fiber.coroutine = fiber.stack.take().map(|stack| unsafe { Coroutine::with_stack_unchecked(stack, start) });
        coroutines.live.push(Some(fiber));
        self.scheduler.borrow_mut().add_task(site);
        Ok(())
    }

    /// Runs a task until it is suspended, and says whether it has ended. If not, the context is still the task's.
    #[inline(always)]
    fn resume(&self, thread: usize) -> bool {
        let Some(mut fiber) = self.coroutines.borrow_mut().live[thread].take() else { return false };
        {
            let scheduler = &mut self.scheduler.borrow_mut();
            scheduler.running = thread;
            context::switch(scheduler.lists.peeks[thread].record, std::ptr::from_ref(self).cast(), Role::Program);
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
    fn play(&self) -> End {
        loop {
            let (next, end) = {
                let scheduler = &self.scheduler.borrow();
                (scheduler.next, scheduler.end)
            };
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
    fn visit(&self, thread: usize) -> bool {
        let has_ended = self.resume(thread);
        step_out();
        has_ended
    }

    /// Unwinds what is left, the youngest first, for a child may borrow from its parent.
    fn tear_down(&self) {
        self.tearing_down.set(true);
        let effort = || self.scheduler.borrow().lists.tasks.iter().map(|task| u64::from(task.overtime)).sum::<u64>();
        // Where unwinding aborts the process, all that is left is abandoned.
        let mut moved = cfg!(panic = "unwind");
        while moved && self.coroutines.borrow().live.iter().any(Option::is_some) {
            let (before, count) = (effort(), self.coroutines.borrow().live.len());
            let ended: usize = (0..count).rev().filter(|&thread| self.visit(thread)).count();
            moved = ended > 0 || effort() != before;
        }
        // Stuck in a destructor. Its stack is leaked, since a line of waiters may still point into it.
        self.coroutines.borrow_mut().live.drain(..).for_each(std::mem::forget);
    }
}

fn step_out() {
    context::switch(null(), null(), Role::Internal);
}

/// What a run found out, besides how it ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub end: End,
    /// Its steps, weighted by its threads, since each decision looks at all of them.
    pub effort: u64,
    pub wanted: Detail,
    /// Whether fairness ruled any schedule out.
    pub set_aside: bool,
}

/// Runs one schedule after another on this OS thread, which it takes out of the program meanwhile.
pub(crate) struct Simulation {
    world: Box<World>,
    _aside: Aside,
}

impl Simulation {
    pub fn new(settings: Settings) -> Simulation {
        let aside = Aside::new(Role::Internal);
        let world = World {
            // SAFETY: there is no chooser.
            scheduler: RefCell::new(unsafe { Scheduler::new(settings, None, Lists::default()) }),
            coroutines: RefCell::default(),
            tearing_down: Cell::new(false),
            unwinders: Cell::new(0),
            epoch: Instant::now(),
        };
        Simulation { world: Box::new(world), _aside: aside }
    }

    /// Runs `root`, which must not unwind, and what it spawns. `inspect` sees the threads as the end left them.
    pub fn run<R>(
        &mut self,
        settings: Settings,
        chooser: &mut dyn Chooser,
        site: Site,
        root: impl FnOnce(),
        inspect: impl FnOnce(&Simulation, End) -> R,
    ) -> io::Result<(Summary, R)> {
        let world = &self.world;
        world.tearing_down.set(false);
        // SAFETY: only the chooser's lifetime changes, and `play` returns only once the end is set. `tear_down` then
        // finishes or abandons every task.
        unsafe {
            let chooser: *mut dyn Chooser = std::mem::transmute::<&mut dyn Chooser, *mut dyn Chooser>(chooser);
            world.scheduler.replace_with(|old| Scheduler::new(settings, Some(chooser), std::mem::take(&mut old.lists)));
            world.spawn(Some(4 * STACK_SIZE), site, root)?;
        }
        let end = world.play();
        let found = inspect(self, end);
        world.tear_down();
        let Scheduler { steps, crowd, wanted, set_aside, .. } = *world.scheduler.borrow();
        Ok((Summary { end, effort: steps * crowd.div_ceil(CROWD) as u64, wanted, set_aside }, found))
    }

    pub fn has_tasks_left(&self) -> bool {
        self.world.coroutines.borrow().live.iter().any(Option::is_some)
    }

    pub fn threads(&self) -> Vec<Peek> {
        self.world.scheduler.borrow().lists.peeks.clone()
    }

    /// After the end, interrupts a blocked thread, which must block again.
    pub fn poke(&self, thread: usize) {
        self.world.scheduler.borrow_mut().lists.tasks[thread].poked = true;
        self.world.visit(thread);
    }
}
