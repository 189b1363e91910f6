//! Programs of streams and latches as data, and the threads that run them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

use obligo::Obligation;
use obligo::sync::{Condvar, Mutex, MutexGuard};
use obligo::thread::{self, Builder, ScopedJoinHandle};

/// An index into [`Program::monitors`].
pub type Name = usize;

/// A mutex of level 1, and a condvar of the given level. The first thread owes it its close.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Stream(u32),
    /// Any thread may wait until it is closed.
    Latch(u32),
}

#[derive(Clone, Debug)]
pub enum Step {
    /// Queues a job, which may carry the debt for a latch. It does not notify.
    Post {
        stream: Name,
        job: Vec<Step>,
        debt: Option<Name>,
    },
    /// Accepts the debt of the present job. A job that does not, leaks it.
    Accept,
    Await(Name),
    /// Runs jobs until the stream is closed and empty.
    Serve(Name),
    ServeOnce(Name),
    Close(Name),
    NotifyOne(Name),
    NotifyAll(Name),
    /// The first thread joins this worker.
    Join(usize),
}

#[derive(Clone, Debug)]
pub struct Worker {
    pub serves: Vec<Name>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub monitors: Vec<Kind>,
    pub workers: Vec<Worker>,
    /// What the first thread does after it has spawned the workers in a scope.
    pub main: Vec<Step>,
}

pub fn close(name: Name) -> Vec<Step> {
    vec![Step::Close(name), Step::NotifyAll(name)]
}

/// Posts a job that accepts the debt for `latch`, does `work` and closes the latch.
pub fn post(stream: Name, latch: Name, work: &[Step]) -> Step {
    Step::Post { stream, job: [&[Step::Accept], work, &close(latch)].concat(), debt: Some(latch) }
}

pub fn post_empty(stream: Name) -> Step {
    Step::Post { stream, job: Vec::new(), debt: None }
}

#[derive(Default)]
struct State<'a> {
    jobs: VecDeque<(&'a [Step], Option<Obligation>)>,
    closed: bool,
}

struct World<'a> {
    states: Vec<Mutex<State<'a>>>,
    condvars: Vec<Condvar>,
    dice: Option<AtomicU64>,
}

/// What one thread has in its hands.
#[derive(Default)]
struct Hands<'s> {
    debt: Option<Obligation>,
    workers: Vec<Option<ScopedJoinHandle<'s, ()>>>,
}

impl<'a> World<'a> {
    fn new(monitors: &[Kind], seed: Option<u64>) -> World<'a> {
        let mut world = World { states: Vec::new(), condvars: Vec::new(), dice: seed.map(|seed| (seed << 8).into()) };
        for &kind in monitors {
            let (Kind::Stream(level) | Kind::Latch(level)) = kind;
            let state = Mutex::new(State::default()).with_level(1);
            let condvar = Condvar::new().with_level(level);
            if let Kind::Stream(_) = kind {
                condvar.track_until(&state, |state| state.jobs.len() as i64, |state| state.closed);
            } else {
                condvar.track(&state, |state| i64::from(state.closed));
                condvar.share_credits(1);
            }
            world.states.push(state);
            world.condvars.push(condvar);
        }
        world
    }

    fn maybe_yield(&self) {
        if let Some(dice) = &self.dice
            && dice.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 62 == 0
        {
            std::thread::yield_now();
        }
    }

    fn wait(&self, name: Name) -> MutexGuard<'_, State<'a>> {
        let state = self.states[name].lock().unwrap();
        self.condvars[name].wait_while(state, |state| state.jobs.is_empty() && !state.closed).unwrap()
    }

    /// Returns whether there was a job.
    fn serve_once(&self, stream: Name) -> bool {
        let Some((job, debt)) = self.wait(stream).jobs.pop_front() else { return false };
        let mut hands = Hands { debt, ..Hands::default() };
        self.perform(job, &mut hands);
        std::mem::forget(hands.debt);
        true
    }

    fn perform(&self, steps: &'a [Step], hands: &mut Hands<'_>) {
        for step in steps {
            self.maybe_yield();
            match *step {
                Step::Post { stream, ref job, debt } => {
                    let debt = debt.map(|latch| self.condvars[stream].carry(&self.condvars[latch], 1));
                    self.states[stream].lock().unwrap().jobs.push_back((job, debt));
                }
                Step::Accept => hands.debt.take().unwrap().accept(),
                Step::Await(latch) => drop(self.wait(latch)),
                Step::Serve(stream) => while self.serve_once(stream) {},
                Step::ServeOnce(stream) => _ = self.serve_once(stream),
                Step::Close(name) => self.states[name].lock().unwrap().closed = true,
                Step::NotifyOne(name) => self.condvars[name].notify_one(),
                Step::NotifyAll(name) => self.condvars[name].notify_all(),
                Step::Join(worker) => hands.workers[worker].take().unwrap().join().unwrap(),
            }
        }
    }
}

impl Program {
    /// With a `seed`, threads yield now and then, so that runs on real threads differ.
    pub fn run(&self, seed: Option<u64>) {
        let world = &World::new(&self.monitors, seed);
        thread::scope(|s| {
            let mut hands = Hands::default();
            for worker in &self.workers {
                let mut builder = Builder::new();
                for &stream in &worker.serves {
                    builder = builder.serves(&world.condvars[stream]);
                }
                let work = || world.perform(&worker.steps, &mut Hands::default());
                hands.workers.push(Some(builder.spawn_scoped(s, work).unwrap()));
            }
            world.perform(&self.main, &mut hands);
        });
    }
}
