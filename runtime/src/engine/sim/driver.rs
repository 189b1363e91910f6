//! Runs a simulation's coroutines, and recycles their stacks from one run to the next.

use super::world::{State, World};
use super::{Chooser, Detail, End, Peek, Settings};
use crate::base::Site;
use crate::engine::context::{Aside, CONTEXT, Role};
use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use std::cell::{Cell, RefCell};
use std::io;
use std::time::Instant;

/// The same as std's. Only the pages that are used take memory.
const STACK_SIZE: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Coroutines {
    /// By task, with the size of the stack. `None` while the task runs, and after it has ended.
    live: Vec<Option<(Coroutine<(), (), ()>, usize)>>,
    spare: Vec<(DefaultStack, usize)>,
}

impl World {
    /// # Safety
    /// As for [`engine::spawn`](crate::engine::spawn).
    pub unsafe fn spawn<'a>(&self, stack_size: Option<usize>, site: Site, body: impl FnOnce() + 'a) -> io::Result<()> {
        let coroutines: &mut Coroutines = &mut self.coroutines.borrow_mut();
        let wanted: usize = stack_size.unwrap_or(0).clamp(STACK_SIZE, isize::MAX as usize);
        let (stack, size) = match coroutines.spare.pop() {
            Some((stack, size)) if size >= wanted => (stack, size),
            _ => (DefaultStack::new(wanted)?, wanted),
        };
        // A coroutine takes only a small closure by value.
        let (world, body) = (std::ptr::from_ref(self), Box::new(body));
        let start = move |yielder: &Yielder<(), ()>, ()| {
            // SAFETY: only the world's own driver resumes its tasks.
            unsafe { &*world }.with_task(|task| task.yielder = yielder);
            body();
        };
        // SAFETY: the caller keeps the borrows alive, and a task that cannot be finished is never resumed again.
        coroutines.live.push(Some((unsafe { Coroutine::with_stack_unchecked(stack, start) }, size)));
        self.state.borrow_mut().add_task(site);
        Ok(())
    }
}

/// What a run found out, besides how it ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub end: End,
    pub steps: u64,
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
        let aside: Aside = Aside::new(Role::Internal);
        let world: World = World {
            state: RefCell::new(State::new(settings, None)),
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
        let world: &World = &self.world;
        world.tearing_down.set(false);
        world.state.replace_with(|old| State::new(settings, Some(old)));
        // SAFETY: only the lifetime changes, and the state does not use the chooser once `end` is set.
        world.state.borrow_mut().chooser = Some(unsafe { std::mem::transmute::<&mut dyn Chooser, _>(chooser) });
        // SAFETY: `tear_down` finishes or abandons every task before this call returns.
        unsafe { world.spawn(Some(4 * STACK_SIZE), site, root) }?;
        let end: End = loop {
            let (running, end) = {
                let state: &State = &world.state.borrow();
                (state.next, state.end)
            };
            match end {
                Some(end) => break end,
                None if self.resume(running) => world.state.borrow_mut().decide(),
                None => {}
            }
        };
        let found: R = inspect(self, end);
        self.tear_down();
        let state: &State = &world.state.borrow();
        Ok((Summary { end, steps: state.steps, wanted: state.wanted, set_aside: state.set_aside }, found))
    }

    pub fn threads(&self) -> Vec<Peek> {
        self.world.state.borrow().peeks.clone()
    }

    /// After the end, interrupts a blocked thread, which must block again.
    pub fn poke(&self, thread: usize) {
        self.world.state.borrow_mut().tasks[thread].poked = true;
        self.resume(thread);
    }

    /// Runs a task until it is suspended, and says whether it has ended.
    fn resume(&self, thread: usize) -> bool {
        let world: &World = &self.world;
        let Some((mut coroutine, size)) = world.coroutines.borrow_mut().live[thread].take() else { return false };
        world.state.borrow_mut().running = thread;
        let result: CoroutineResult<(), ()> = {
            let _inside: Aside = Aside::new(Role::Program);
            CONTEXT.with(|context| context.simulation.set(std::ptr::from_ref(world).cast()));
            coroutine.resume(())
        };
        let coroutines: &mut Coroutines = &mut world.coroutines.borrow_mut();
        match result {
            CoroutineResult::Yield(()) => coroutines.live[thread] = Some((coroutine, size)),
            CoroutineResult::Return(()) => {
                coroutines.spare.push((coroutine.into_stack(), size));
                world.state.borrow_mut().peeks[thread].op = None;
            }
        }
        coroutines.live[thread].is_none()
    }

    /// Unwinds what is left, the youngest first, for a child may borrow from its parent.
    fn tear_down(&self) {
        let world: &World = &self.world;
        world.tearing_down.set(true);
        let effort = || world.state.borrow().tasks.iter().map(|task| u64::from(task.overtime)).sum::<u64>();
        let mut moved: bool = true;
        while moved && world.coroutines.borrow().live.iter().any(Option::is_some) {
            let (before, count) = (effort(), world.coroutines.borrow().live.len());
            let ended: usize = (0..count).rev().filter(|&thread| self.resume(thread)).count();
            moved = ended > 0 || effort() != before;
        }
        // Stuck in a destructor. Its stack is leaked, since a line of waiters may still point into it.
        world.coroutines.borrow_mut().live.drain(..).flatten().for_each(std::mem::forget);
    }
}
