//! Work for threads that share something.

use crate::api::{Condvar, Mutex, guard, mpsc, thread, wait};
use contenders::wall_time;
use std::collections::VecDeque;
use std::time::Duration;

pub fn contended(operations: u64) -> Duration {
    const THREADS: u64 = 4;
    let counter: Mutex<u64> = Mutex::new(0);
    let count = || (0..operations / THREADS).for_each(|_| *guard!(counter.lock()) += 1);
    let time = wall_time(|| thread::scope(|scope| (0..THREADS).for_each(|_| drop(scope.spawn(count)))));
    assert_eq!(*guard!(counter.lock()), operations);
    time
}

/// An operation is one turn of one thread.
pub fn ping_pong(operations: u64) -> Duration {
    let turn: Mutex<u64> = Mutex::new(0);
    let passed = Condvar::new();
    let play = |side: u64| {
        for _ in 0..operations / 2 {
            let mut turn = guard!(turn.lock());
            while *turn % 2 != side {
                wait!(passed, turn);
            }
            *turn += 1;
            passed.notify_one();
        }
    };
    wall_time(|| {
        thread::scope(|scope| {
            scope.spawn(|| play(0));
            scope.spawn(|| play(1));
        })
    })
}

pub fn channel(operations: u64, capacity: usize) -> Duration {
    let (sender, receiver) = mpsc::sync_channel(capacity);
    wall_time(|| {
        thread::scope(|scope| {
            scope.spawn(move || (0..operations).for_each(|item| sender.send(item).unwrap()));
            assert_eq!(receiver.iter().count() as u64, operations);
        })
    })
}

/// A bounded buffer, for two producers and two consumers.
pub struct Buffer {
    pub items: Mutex<VecDeque<u64>>,
    pub not_empty: Condvar,
    pub not_full: Condvar,
}

impl Buffer {
    pub const CAPACITY: usize = 16;

    pub fn produce(&self, count: u64) {
        for item in 0..count {
            let mut items = guard!(self.items.lock());
            while items.len() == Buffer::CAPACITY {
                wait!(self.not_full, items);
            }
            items.push_back(item);
            drop(items);
            self.not_empty.notify_one();
        }
    }

    pub fn consume(&self, count: u64) {
        for _ in 0..count {
            let mut items = guard!(self.items.lock());
            while items.is_empty() {
                wait!(self.not_empty, items);
            }
            items.pop_front();
            drop(items);
            self.not_full.notify_one();
        }
    }

    #[allow(dead_code, reason = "obligo runs the buffer with annotations")]
    pub fn plain(operations: u64) -> Duration {
        let buffer = Buffer { items: Mutex::new(VecDeque::new()), not_empty: Condvar::new(), not_full: Condvar::new() };
        wall_time(|| {
            thread::scope(|scope| {
                for _ in 0..2 {
                    scope.spawn(|| buffer.produce(operations / 2));
                    scope.spawn(|| buffer.consume(operations / 2));
                }
            })
        })
    }
}
