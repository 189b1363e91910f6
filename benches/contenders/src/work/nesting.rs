//! The ways in which real programs nest locks, for one thread.

use crate::api::{Mutex, RwLock, guard};
use contenders::cpu_time;
use std::hint::black_box;
use std::time::Duration;

fn locks(count: usize) -> Vec<Mutex<u64>> {
    (0..count).map(|_| Mutex::new(0)).collect()
}

/// A number below `count`, from a linear congruential generator.
fn draw(state: &mut u64, count: usize) -> usize {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (((*state >> 32) * count as u64) >> 32) as usize
}

#[inline(never)]
pub fn outer_first(operations: u64) -> Duration {
    let outer = &Mutex::new(0_u64);
    let inner = &Mutex::new(0_u64);
    cpu_time(|| {
        for _ in 0..operations {
            let first = guard!(black_box(outer).lock());
            let mut second = guard!(black_box(inner).lock());
            *second += *first;
            drop(first);
        }
    })
}

#[inline(never)]
pub fn hand_over_hand(operations: u64, size: usize) -> Duration {
    let list = locks(size);
    cpu_time(|| {
        for _ in 0..operations / size as u64 {
            let mut held = guard!(list[0].lock());
            for node in &list[1..] {
                held = guard!(black_box(node).lock());
                *held += 1;
            }
            black_box(*held);
        }
    })
}

#[inline(never)]
pub fn random_pairs(operations: u64, size: usize) -> Duration {
    let accounts = locks(size);
    let mut state = 1;
    cpu_time(|| {
        for _ in 0..operations {
            let one = draw(&mut state, size);
            let other = (one + 1 + draw(&mut state, size - 1)) % size;
            let mut from = guard!(accounts[one.min(other)].lock());
            *guard!(accounts[one.max(other)].lock()) += 1;
            *from += 1;
        }
    })
}

#[inline(never)]
pub fn three_deep(operations: u64, size: usize) -> Duration {
    let [tables, pages, rows] = [(); 3].map(|()| locks(size));
    let mut state = 1;
    cpu_time(|| {
        for _ in 0..operations {
            let table = guard!(tables[draw(&mut state, size)].lock());
            let page = guard!(pages[draw(&mut state, size)].lock());
            *guard!(rows[draw(&mut state, size)].lock()) += *table + *page;
        }
    })
}

#[inline(never)]
pub fn new_rwlock_under_read(operations: u64) -> Duration {
    let long_lived = RwLock::new(());
    let _held = guard!(long_lived.read());
    cpu_time(|| {
        for value in 0..operations {
            let lock = RwLock::new(value);
            *guard!(black_box(&lock).write()) += 1;
        }
    })
}

#[inline(never)]
pub fn new_under_new(operations: u64) -> Duration {
    cpu_time(|| {
        for value in 0..operations {
            let outer = Mutex::new(value);
            let inner = Mutex::new(value);
            let first = guard!(black_box(&outer).lock());
            *guard!(black_box(&inner).lock()) += *first;
        }
    })
}

#[inline(never)]
pub fn new_outer_first(operations: u64) -> Duration {
    let outer = &Mutex::new(0_u64);
    cpu_time(|| {
        for value in 0..operations {
            let inner = Mutex::new(value);
            let first = guard!(black_box(outer).lock());
            let mut second = guard!(black_box(&inner).lock());
            *second += *first;
            drop(first);
        }
    })
}
