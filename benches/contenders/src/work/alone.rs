//! Work for one thread.

use crate::api::{Condvar, Mutex, RwLock, guard};
use contenders::cpu_time;
use std::hint::black_box;
use std::time::Duration;

#[inline(never)]
pub fn uncontended(operations: u64) -> Duration {
    let counter = &Mutex::new(0_u64);
    cpu_time(|| {
        for _ in 0..operations {
            *guard!(black_box(counter).lock()) += 1;
        }
    })
}

#[inline(never)]
pub fn nested(operations: u64) -> Duration {
    let outer = &Mutex::new(0_u64);
    let inner = &Mutex::new(0_u64);
    cpu_time(|| {
        for _ in 0..operations {
            let step = guard!(black_box(outer).lock());
            *guard!(black_box(inner).lock()) += *step;
        }
    })
}

#[inline(never)]
pub fn read(operations: u64) -> Duration {
    let setting = &RwLock::new(0_u64);
    cpu_time(|| {
        for _ in 0..operations {
            black_box(*guard!(black_box(setting).read()));
        }
    })
}

#[inline(never)]
pub fn short_lived(operations: u64) -> Duration {
    cpu_time(|| {
        for value in 0..operations {
            let mutex = Mutex::new(value);
            *guard!(black_box(&mutex).lock()) += 1;
        }
    })
}

#[inline(never)]
pub fn short_lived_nested(operations: u64) -> Duration {
    let long_lived = Mutex::new(());
    let _held = guard!(long_lived.lock());
    short_lived(operations)
}

/// Nobody waits.
#[inline(never)]
pub fn notify(operations: u64) -> Duration {
    let condvar = &Condvar::new();
    cpu_time(|| {
        for _ in 0..operations {
            black_box(condvar).notify_one();
        }
    })
}
