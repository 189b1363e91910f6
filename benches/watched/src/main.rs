//! Prints a line for each operation: its title, a tab, and the nanoseconds that it takes at best.

use dashmap::DashMap;
use parking_lot::{Mutex, RwLock};
use std::hint::black_box;
use std::time::Instant;

const BATCHES: u32 = 40;
const BATCH: u32 = 50_000;
const KEYS: u32 = 1024;

#[inline(never)]
fn time(title: &str, operation: impl Fn(u32)) {
    let batch = |_| {
        let start = Instant::now();
        (0..BATCH).for_each(&operation);
        start.elapsed()
    };
    let fastest = (0..BATCHES).map(batch).min().unwrap_or_default();
    println!("{title}\t{}", fastest.as_secs_f64() * 1e9 / f64::from(BATCH));
}

fn main() {
    let outer = Mutex::new(0_u64);
    let inner = Mutex::new(0_u64);
    let shared = RwLock::new(0_u64);
    let map: DashMap<u32, u32> = (0..KEYS).map(|key| (key, key)).collect();

    time("parking_lot `Mutex`, lock and unlock", |_| *black_box(&outer).lock() += 1);
    time("parking_lot `Mutex`, two nested", |_| {
        let step = black_box(&outer).lock();
        *black_box(&inner).lock() += *step;
    });
    time("parking_lot `RwLock` read", |_| {
        black_box(*black_box(&shared).read());
    });
    time("parking_lot `RwLock` write", |_| *black_box(&shared).write() += 1);
    time("`DashMap::get`", |count| {
        black_box(black_box(&map).get(&(count % KEYS)).map(|entry| *entry));
    });
    time("`DashMap::insert`", |count| {
        black_box(black_box(&map).insert(count % KEYS, count));
    });
}
