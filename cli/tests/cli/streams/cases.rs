//! Plain tests of an annotated pool. Under the tool no waiter is unwound, so each failure has to end its test from outside.

use obligo::sync::{Arc, Condvar, Mutex};
use obligo::thread::Builder;

#[derive(Default)]
struct Queue {
    jobs: Vec<obligo::Obligation>,
    closed: bool,
}

struct Pool {
    queue: Mutex<Queue>,
    work: Condvar,
    results: Mutex<i64>,
    done: Condvar,
}

impl Pool {
    fn next_job(&self) -> Option<obligo::Obligation> {
        let queue = self.queue.lock().unwrap();
        self.work.wait_while(queue, |queue| queue.jobs.is_empty() && !queue.closed).unwrap().jobs.pop()
    }

    fn call(&self) {
        self.queue.lock().unwrap().jobs.push(self.work.carry(&self.done, 1));
        self.work.notify_one();
        *self.done.wait_while(self.results.lock().unwrap(), |results| *results == 0).unwrap() -= 1;
    }

    fn answer(&self) {
        *self.results.lock().unwrap() += 1;
        self.done.notify_all();
    }
}

/// Has one worker run `job`, and waits for its answer.
fn call(job: fn(&Pool, obligo::Obligation)) {
    let pool = Arc::new(Pool {
        queue: Mutex::new(Queue::default()).with_level(1),
        work: Condvar::new().named("work").with_level(9),
        results: Mutex::new(0).with_level(1),
        done: Condvar::new().named("done").with_level(5),
    });
    pool.work.track_until(&pool.queue, |queue| queue.jobs.len() as i64, |queue| queue.closed);
    pool.done.track(&pool.results, |results| *results);
    let served = Arc::clone(&pool);
    let serve = move || {
        while let Some(debt) = served.next_job() {
            job(&served, debt);
        }
    };
    let worker = Builder::new().name("worker".into()).serves(&pool.work).spawn(serve).unwrap();
    pool.call();
    pool.queue.lock().unwrap().closed = true;
    pool.work.notify_all();
    worker.join().unwrap();
}

#[test]
fn answers() {
    call(|pool, debt| {
        debt.accept();
        pool.answer();
    });
}

#[test]
fn drops() {
    call(|_, debt| drop(debt));
}

#[test]
fn leaks() {
    call(|_, debt| std::mem::forget(debt));
}

#[test]
fn panics() {
    call(|_, _debt| panic!("out of paper"));
}

#[test]
fn nests() {
    call(|pool, debt| {
        debt.accept();
        pool.call();
    });
}
