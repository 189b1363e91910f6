//! The smallest pool: a stream of jobs that may borrow, with no threads of its own.

use std::collections::VecDeque;

use obligo::Obligation;
use obligo::sync::{Condvar, Mutex};
use obligo::thread::{Scope, ScopedJoinHandle};

use crate::common::named;
use crate::stock::Stock;

type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

#[derive(Default)]
pub struct Queue<'a> {
    pub jobs: VecDeque<Job<'a>>,
    pub closed: bool,
}

pub struct Pool<'a> {
    pub queue: Mutex<Queue<'a>>,
    pub work: Condvar,
}

impl<'a> Pool<'a> {
    #[track_caller]
    pub fn new() -> Pool<'a> {
        let queue = Mutex::new(Queue::default()).named("queue").with_level(1);
        let work = Condvar::new().named("work").with_level(9);
        work.track_until(&queue, |queue| queue.jobs.len() as i64, |queue| queue.closed);
        Pool { queue, work }
    }

    #[track_caller]
    pub fn execute(&self, job: impl FnOnce() + Send + 'a) {
        self.queue.lock().unwrap().jobs.push_back(Box::new(job));
        self.work.notify_one();
    }

    /// The debt to put one item into `stock`.
    #[track_caller]
    pub fn carry(&self, stock: &Stock) -> Obligation {
        self.work.carry(&stock.ready, 1)
    }

    /// Has a job put one item into `stock`, which the caller gets the credit for.
    #[track_caller]
    pub fn order(&self, stock: &'a Stock) {
        let debt = self.carry(stock);
        self.execute(|| {
            debt.accept();
            stock.put(1);
        });
    }

    #[track_caller]
    pub fn next_job(&self) -> Option<Job<'a>> {
        let queue = self.queue.lock().unwrap();
        self.work.wait_while(queue, |queue| queue.jobs.is_empty() && !queue.closed).unwrap().jobs.pop_front()
    }

    pub fn serve(&self) {
        while let Some(job) = self.next_job() {
            job();
        }
    }

    /// Spawns a server that is called `worker` and does `work`.
    #[track_caller]
    pub fn spawn<'s>(&self, s: &'s Scope<'s, '_>, work: impl FnOnce() + Send + 's) -> ScopedJoinHandle<'s, ()> {
        named("worker").serves(&self.work).spawn_scoped(s, work).unwrap()
    }

    #[track_caller]
    pub fn close(&self) {
        self.queue.lock().unwrap().closed = true;
        self.work.notify_all();
    }

    /// Runs `body` beside one server, and then closes the stream.
    #[track_caller]
    pub fn with_worker(&self, body: impl FnOnce()) {
        obligo::thread::scope(|s| {
            self.spawn(s, || self.serve());
            body();
            self.close();
        });
    }
}
