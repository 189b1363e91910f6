//! A thread pool with `execute`, a handle for a job's result, `wait_idle` and `shutdown`.
//!
//! The queue is a stream, and the workers are its servers. Each job carries the debts of those who may wait for it: one
//! for `idle`, and one for its handle if it has one. The pool's owner owes the close.

use obligo::Obligation;
use obligo::sync::{Arc, Condvar, Mutex};
use obligo::thread::{Builder, JoinHandle};
use std::collections::VecDeque;

struct Job {
    task: Box<dyn FnOnce() + Send>,
    /// The promise to count this job as finished.
    idle_debt: Obligation,
}

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    /// The jobs that are queued or running.
    unfinished: usize,
    closed: bool,
}

struct Shared {
    queue: Mutex<Queue>,
    work: Condvar,
    idle: Condvar,
}

impl Shared {
    fn next_job(&self) -> Option<Job> {
        let queue = self.queue.lock().unwrap();
        self.work.wait_while(queue, |queue| queue.jobs.is_empty() && !queue.closed).unwrap().jobs.pop_front()
    }

    fn serve(&self) {
        while let Some(job) = self.next_job() {
            job.idle_debt.accept();
            (job.task)();
            let mut queue = self.queue.lock().unwrap();
            queue.unfinished -= 1;
            if queue.unfinished == 0 {
                self.idle.notify_all();
            }
        }
    }
}

/// A fixed number of workers.
pub struct Pool {
    shared: Arc<Shared>,
    workers: Vec<JoinHandle<()>>,
}

impl Pool {
    /// Starts `size` workers. The caller has to call [`Pool::shutdown`] before it ends.
    pub fn new(size: usize) -> Pool {
        // The owner waits for jobs while it owes the close, so `work` has the highest level.
        let queue = Mutex::new(Queue::default()).named("queue").with_level(1);
        let idle = Condvar::new().named("idle").with_level(5);
        let work = Condvar::new().named("work").with_level(9);
        work.track_until(&queue, |queue| queue.jobs.len() as i64, |queue| queue.closed);
        idle.track(&queue, |queue| 1 - queue.unfinished as i64);
        idle.share_credits(1);

        let shared = Arc::new(Shared { queue, work, idle });
        let mut workers = Vec::new();
        for number in 1..=size {
            let worker = Builder::new().name(format!("worker-{number}")).serves(&shared.work);
            let shared = Arc::clone(&shared);
            workers.push(worker.spawn(move || shared.serve()).unwrap());
        }
        Pool { shared, workers }
    }

    /// Queues `task`. That lowers the gauge of `idle`, and the job carries the debt to raise it again.
    pub fn execute(&self, task: impl FnOnce() + Send + 'static) {
        let Shared { queue, work, idle } = &*self.shared;
        let mut queue = queue.lock().unwrap();
        queue.unfinished += 1;
        queue.jobs.push_back(Job { task: Box::new(task), idle_debt: work.carry(idle, 1) });
        work.notify_one();
    }

    /// Queues `task`, and gives a handle that any thread may wait on.
    pub fn submit<T: Send + 'static>(&self, task: impl FnOnce() -> T + Send + 'static) -> Handle<T> {
        let outcome = Mutex::new(Outcome { is_done: false, value: None }).named("outcome").with_level(1);
        let done = Condvar::new().named("done").with_level(5);
        done.track(&outcome, |outcome| i64::from(outcome.is_done));
        done.share_credits(1);
        let debt = self.shared.work.carry(&done, 1);

        let slot = Arc::new(Slot { outcome, done });
        let handle = Handle(Arc::clone(&slot));
        self.execute(move || {
            debt.accept();
            let value = Some(task());
            *slot.outcome.lock().unwrap() = Outcome { is_done: true, value };
            slot.done.notify_all();
        });
        handle
    }

    /// Waits until no job is queued or running.
    pub fn wait_idle(&self) {
        let queue = self.shared.queue.lock().unwrap();
        drop(self.shared.idle.wait_while(queue, |queue| queue.unfinished > 0).unwrap());
    }

    /// Lets the workers finish what is queued, and joins them.
    pub fn shutdown(self) {
        self.shared.queue.lock().unwrap().closed = true;
        self.shared.work.notify_all();
        for worker in self.workers {
            worker.join().unwrap();
        }
    }
}

struct Outcome<T> {
    /// The gauge. It stays true when the value is taken, for whoever lowers a gauge on a shared credit owes it back.
    is_done: bool,
    value: Option<T>,
}

struct Slot<T> {
    outcome: Mutex<Outcome<T>>,
    done: Condvar,
}

/// The result of a job, once that has run.
pub struct Handle<T>(Arc<Slot<T>>);

impl<T> Handle<T> {
    /// Waits for the result. A job of the same pool may not call this.
    pub fn join(self) -> T {
        let outcome = self.0.outcome.lock().unwrap();
        self.0.done.wait_while(outcome, |outcome| !outcome.is_done).unwrap().value.take().unwrap()
    }
}

/// Has two workers add up the numbers to `size`, and square it.
pub fn run(size: u64) -> String {
    let pool = Pool::new(2);
    let total = Arc::new(Mutex::new(0).named("total").with_level(2));
    let square = pool.submit(move || size * size).join();
    for number in 1..=size {
        let total = Arc::clone(&total);
        pool.execute(move || *total.lock().unwrap() += number);
    }
    pool.wait_idle();
    let sum = *total.lock().unwrap();
    pool.shutdown();
    assert_eq!(2 * sum, square + size);
    format!("the sum is {sum}, and the square is {square}")
}

#[obligo::main]
fn main() {
    println!("{}", run(100));
}
