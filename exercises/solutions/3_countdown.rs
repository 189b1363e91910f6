//! The gauge starts at -2 and ends at 1. So `main` starts out owing 2, gets a credit from each of the three workers,
//! and has one left to wait with.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

#[obligo::main]
fn main() {
    let remaining = Mutex::new(3_i64).named("remaining").with_level(1);
    let done = Condvar::new().named("done").with_level(2);
    done.track(&remaining, |remaining| 1 - remaining);

    let check_in = || {
        *remaining.lock().unwrap() -= 1;
        done.notify_all();
    };
    thread::scope(|s| {
        for _ in 0..3 {
            Builder::new().obligations(&done, 1).spawn_scoped(s, check_in).unwrap();
        }
        assert_eq!(*done.wait_while(remaining.lock().unwrap(), |remaining| *remaining > 0).unwrap(), 0);
    });
    println!("Solved.");
}
