//! `main` waits until three workers have checked in. The program is right, but its gauge is missing. Write it: it must be
//! above 0 exactly when `main` need not wait, and each worker must raise it by 1.
//!
//! Run it with `cargo run -p exercises --bin exercise3`.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

#[obligo::main]
fn main() {
    let remaining = Mutex::new(3_i64).named("remaining").with_level(1);
    let done = Condvar::new().named("done").with_level(2);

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
