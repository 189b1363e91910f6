//! The queue is a stream, and the worker serves it. `main` owes only the close, however many numbers there are.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

#[derive(Default)]
struct Queue {
    jobs: Vec<u32>,
    closed: bool,
}

#[obligo::main]
fn main() {
    let queue = Mutex::new(Queue::default()).named("queue").with_level(1);
    let work = Condvar::new().named("work").with_level(2);
    work.track_until(&queue, |q| q.jobs.len() as i64, |q| q.closed);

    let next = || work.wait_while(queue.lock().unwrap(), |q| q.jobs.is_empty() && !q.closed).unwrap().jobs.pop();
    let sum = thread::scope(|s| {
        let worker = Builder::new().name("worker".into()).serves(&work);
        let worker = worker.spawn_scoped(s, || std::iter::from_fn(next).sum::<u32>()).unwrap();
        for number in "20 10 12".split(' ') {
            queue.lock().unwrap().jobs.push(number.parse().unwrap());
            work.notify_one();
        }
        queue.lock().unwrap().closed = true;
        work.notify_all();
        worker.join().unwrap()
    });
    assert_eq!(sum, 42);
    println!("Solved.");
}
