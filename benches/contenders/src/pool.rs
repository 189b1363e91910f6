//! A pool of two workers that runs empty jobs. The binary that includes this supplies the annotations, if it has any.

use crate::api::{Condvar, Mutex, guard, thread, wait};
use contenders::wall_time;
use std::collections::VecDeque;
use std::time::Duration;

const WORKERS: usize = 2;
/// Jobs are submitted this many at a time, so that the queue does not grow with the run.
const BATCH: u64 = 1000;

pub struct Queue<D> {
    pub jobs: VecDeque<(Box<dyn FnOnce() + Send>, D)>,
    pub unfinished: usize,
    pub closed: bool,
}

impl<D> Default for Queue<D> {
    fn default() -> Queue<D> {
        Queue { jobs: VecDeque::new(), unfinished: 0, closed: false }
    }
}

/// Each job carries a `D`, which stands for the debt to count it as finished.
pub struct Pool<D> {
    pub queue: Mutex<Queue<D>>,
    pub work: Condvar,
    pub idle: Condvar,
}

impl<D: Send> Pool<D> {
    fn serve(&self, accept: impl Fn(D)) {
        let mut queue = guard!(self.queue.lock());
        loop {
            while queue.jobs.is_empty() && !queue.closed {
                wait!(self.work, queue);
            }
            let Some((job, debt)) = queue.jobs.pop_front() else { return };
            drop(queue);
            accept(debt);
            job();
            queue = guard!(self.queue.lock());
            queue.unfinished -= 1;
            if queue.unfinished == 0 {
                self.idle.notify_all();
            }
        }
    }

    fn execute(&self, debt: D) {
        let mut queue = guard!(self.queue.lock());
        queue.unfinished += 1;
        queue.jobs.push_back((Box::new(|| {}), debt));
        drop(queue);
        self.work.notify_one();
    }

    fn wait_idle(&self) {
        let mut queue = guard!(self.queue.lock());
        while queue.unfinished > 0 {
            wait!(self.idle, queue);
        }
    }

    /// An operation is one job.
    pub fn run(
        &self,
        operations: u64,
        worker: impl Fn() -> thread::Builder,
        carry: impl Fn() -> D,
        accept: impl Fn(D) + Sync,
    ) -> Duration {
        wall_time(|| {
            thread::scope(|scope| {
                for _ in 0..WORKERS {
                    worker().spawn_scoped(scope, || self.serve(&accept)).unwrap();
                }
                for job in 1..=operations {
                    self.execute(carry());
                    if job % BATCH == 0 {
                        self.wait_idle();
                    }
                }
                guard!(self.queue.lock()).closed = true;
                self.work.notify_all();
            })
        })
    }
}
