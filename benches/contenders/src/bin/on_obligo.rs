//! obligo, with the monitor on or off.

#[path = "../pool.rs"]
mod pool;
#[path = "../work/mod.rs"]
mod work;

mod api {
    pub use contenders::std_shape::*;
    pub use obligo::sync::{Condvar, Mutex, RwLock, atomic::AtomicBool, mpsc};
    pub use obligo::thread;
}

use api::{Condvar, Mutex, thread};
use pool::{Pool, Queue};
use std::collections::VecDeque;
use std::time::Duration;
use work::Buffer;

/// The buffer with a level on each object, a gauge on each condvar, and credits and obligations on each thread.
fn buffer(operations: u64) -> Duration {
    let buffer = Buffer {
        items: Mutex::new(VecDeque::new()).named("items").with_level(1),
        not_empty: Condvar::new().named("not_empty").with_level(2),
        not_full: Condvar::new().named("not_full").with_level(3),
    };
    buffer.not_empty.track(&buffer.items, |items| items.len() as i64);
    buffer.not_full.track(&buffer.items, |items| (Buffer::CAPACITY - items.len()) as i64);
    let each = operations / 2;
    let worker = |takes: &Condvar, gives: &Condvar| {
        thread::Builder::new().credits(takes, each as usize).obligations(gives, each as usize)
    };
    contenders::wall_time(|| {
        thread::scope(|scope| {
            for _ in 0..2 {
                worker(&buffer.not_full, &buffer.not_empty).spawn_scoped(scope, || buffer.produce(each)).unwrap();
                worker(&buffer.not_empty, &buffer.not_full).spawn_scoped(scope, || buffer.consume(each)).unwrap();
            }
        })
    })
}

/// The pool with a level on each object, and its queue a stream.
fn stream<D>() -> Pool<D> {
    let queue = Mutex::new(Queue::default()).named("queue").with_level(1);
    let idle = Condvar::new().named("idle").with_level(5);
    let work = Condvar::new().named("work").with_level(9);
    work.track_until(&queue, |queue| queue.jobs.len() as i64, |queue| queue.closed);
    Pool { queue, work, idle }
}

fn pool(operations: u64) -> Duration {
    let pool = stream();
    pool.run(operations, || thread::Builder::new().serves(&pool.work), || (), |()| ())
}

/// `idle` is tracked as well, so each job carries a debt.
fn pool_with_debts(operations: u64) -> Duration {
    let pool = stream();
    pool.idle.track(&pool.queue, |queue| 1 - queue.unfinished as i64);
    pool.idle.share_credits(1);
    let worker = || thread::Builder::new().serves(&pool.work);
    pool.run(operations, worker, || pool.work.carry(&pool.idle, 1), obligo::Obligation::accept)
}

fn main() {
    let order = contenders::Order::from_arguments();
    match order.work.as_str() {
        "pool" => contenders::answer(pool(order.operations), order.operations),
        "pool-with-debts" => contenders::answer(pool_with_debts(order.operations), order.operations),
        _ => work::main(),
    }
}
