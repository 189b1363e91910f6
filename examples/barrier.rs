//! The textbook barrier: count down, notify, and wait until the count is 0.
//!
//! The gauge is `1 - missing`. Each thread owes its own arrival, and has paid it by the time that it waits. The last
//! one need not block, and is judged as though it had released the lock.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

struct Barrier {
    missing: Mutex<u64>,
    all_here: Condvar,
}

impl Barrier {
    /// The caller owes every arrival, until it hands one to each thread with [`Barrier::will_arrive`].
    fn new(threads: u64) -> Barrier {
        let missing = Mutex::new(threads).named("missing").with_level(1);
        let all_here = Condvar::new().named("all_here").with_level(2);
        all_here.track(&missing, |missing| 1 - *missing as i64);
        all_here.share_credits(1);
        Barrier { missing, all_here }
    }

    fn will_arrive(&self, thread: Builder) -> Builder {
        thread.obligations(&self.all_here, 1)
    }

    fn wait(&self) {
        let mut missing = self.missing.lock().unwrap();
        *missing -= 1;
        self.all_here.notify_all();
        drop(self.all_here.wait_while(missing, |missing| *missing > 0).unwrap());
    }
}

/// Has `size` threads and the caller sign in, meet, and find that everyone has signed.
pub fn run(size: u64) -> String {
    let everyone = size + 1;
    let barrier = Barrier::new(everyone);
    let signed = Mutex::new(0).named("signed").with_level(1);
    let meet = || {
        *signed.lock().unwrap() += 1;
        barrier.wait();
        assert_eq!(*signed.lock().unwrap(), everyone);
    };
    thread::scope(|s| {
        for _ in 0..size {
            barrier.will_arrive(Builder::new()).spawn_scoped(s, meet).unwrap();
        }
        meet();
    });
    format!("{everyone} threads met")
}

#[obligo::main]
fn main() {
    println!("{}", run(7));
}
