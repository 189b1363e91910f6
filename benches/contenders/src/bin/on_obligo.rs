//! obligo, with the monitor on or off.

#[path = "../work/mod.rs"]
mod work;

mod api {
    pub use contenders::std_shape::*;
    pub use obligo::sync::{Condvar, Mutex, MutexGuard, RwLock, atomic::AtomicBool, mpsc};
    pub use obligo::thread;
}

use api::{Condvar, Mutex, thread};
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

fn main() {
    work::main();
}
