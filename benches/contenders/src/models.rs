//! The programs that the explorers run. The binary that includes them supplies the types, in its module `api`.

#[path = "work/hangs.rs"]
mod hangs;

use crate::api::{Condvar, Mutex, guard, thread, wait};
use contenders::{Order, answer, wall_time};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Counted by the program itself, so that all explorers count alike.
static SCHEDULES: AtomicU64 = AtomicU64::new(0);

/// Runs the ordered model under all schedules or, if its name starts with `random-`, under as many as are ordered.
pub fn main() {
    let Order { work, operations, .. } = Order::from_arguments();
    let name: &str = work.leak();
    let time = wall_time(|| match name.strip_prefix("random-") {
        Some(name) => crate::random(operations as usize, move || run(name)),
        None => crate::exhaust(move || run(name)),
    });
    answer(time, SCHEDULES.load(Ordering::Relaxed));
}

fn run(name: &str) {
    SCHEDULES.fetch_add(1, Ordering::Relaxed);
    match name {
        "lock-twice" => lock_twice(),
        "philosophers" => philosophers(),
        "queue-of-one-item" => queue(1),
        "queue-of-two-items" => queue(2),
        hang => hangs::run(hang),
    }
}

/// An explorer finds the timing itself.
fn pause() {}

/// Spawns `count` threads, and joins them.
fn in_threads<T: Send + Sync + 'static>(count: usize, shared: T, work: fn(&T, usize)) {
    let shared = Arc::new(shared);
    let spawn = |index: usize| {
        let shared = shared.clone();
        thread::spawn(move || work(&shared, index))
    };
    let threads: Vec<thread::JoinHandle<()>> = (0..count).map(spawn).collect();
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

fn lock_twice() {
    in_threads(3, Mutex::new(0), |counter, _| (0..2).for_each(|_| *guard!(counter.lock()) += 1));
}

fn philosophers() {
    const SEATS: usize = 4;
    in_threads(SEATS, [(); SEATS].map(Mutex::new), |forks, left| {
        let right = (left + 1) % SEATS;
        let _first = guard!(forks[left.min(right)].lock());
        let _second = guard!(forks[left.max(right)].lock());
    });
}

/// A queue of capacity 1.
struct Queue {
    full: Mutex<bool>,
    not_empty: Condvar,
    not_full: Condvar,
    items_each: usize,
}

/// Two producers and two consumers.
fn queue(items_each: usize) {
    let queue = Queue { full: Mutex::new(false), not_empty: Condvar::new(), not_full: Condvar::new(), items_each };
    in_threads(4, queue, |queue, index| {
        let produces = index < 2;
        let (own, other) =
            if produces { (&queue.not_full, &queue.not_empty) } else { (&queue.not_empty, &queue.not_full) };
        for _ in 0..queue.items_each {
            let mut full = guard!(queue.full.lock());
            while *full == produces {
                wait!(own, full);
            }
            *full = produces;
            other.notify_one();
        }
    });
}
