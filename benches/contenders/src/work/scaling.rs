//! Work that grows with the number of locks or threads.

use crate::api::{Mutex, guard, thread};
use contenders::{cpu_time, wall_time};
use std::hint::black_box;
use std::sync::Barrier;
use std::time::Duration;

fn table(size: usize) -> Vec<Mutex<u64>> {
    (0..size).map(|_| Mutex::new(0)).collect()
}

/// Takes each of `size` locks in turn. Their first use is part of the time.
pub fn live_locks(operations: u64, size: usize) -> Duration {
    let locks = table(size);
    cpu_time(|| {
        for _ in 0..operations / size as u64 {
            locks.iter().for_each(|lock| *guard!(lock.lock()) += 1);
        }
    })
}

/// The same under one more lock, so that each has an order to be learned and kept.
pub fn live_locks_nested(operations: u64, size: usize) -> Duration {
    let outer: Mutex<u64> = Mutex::new(1);
    let locks = table(size);
    cpu_time(|| {
        for _ in 0..operations / size as u64 {
            for lock in &locks {
                let step = guard!(outer.lock());
                *guard!(lock.lock()) += *step;
            }
        }
    })
}

/// `size` threads, all alive at once, each with two nested locks of its own. The time is the sum of their CPU times.
pub fn threads(operations: u64, size: usize) -> Duration {
    let all_there = Barrier::new(size);
    let work = || {
        let outer = &Mutex::new(1);
        let inner = &Mutex::new(0_u64);
        all_there.wait();
        let time = cpu_time(|| {
            for _ in 0..operations / size as u64 {
                let step = guard!(black_box(outer).lock());
                *guard!(black_box(inner).lock()) += *step;
            }
        });
        all_there.wait();
        time
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..size).map(|_| scope.spawn(work)).collect();
        workers.into_iter().map(|worker| worker.join().unwrap()).sum()
    })
}

pub fn spawn(operations: u64) -> Duration {
    wall_time(|| (0..operations).for_each(|_| thread::spawn(|| {}).join().unwrap()))
}
