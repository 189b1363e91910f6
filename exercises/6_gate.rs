//! A runner waits at a gate, which `main` opens. Before you run it, say which rule it breaks, and why no levels can help.
//!
//! Run it with `cargo run -p exercises --bin exercise6`.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

#[obligo::main]
fn main() {
    let gate = Mutex::new(false).named("gate").with_level(1);
    let opened = Condvar::new().named("opened").with_level(2);
    opened.track(&gate, |open| i64::from(*open));

    let run = || *opened.wait_while(gate.lock().unwrap(), |open| !*open).unwrap();
    thread::scope(|s| {
        let runner = Builder::new().name("runner".into()).credits(&opened, 1).spawn_scoped(s, run).unwrap();
        assert!(runner.join().unwrap());
        *gate.lock().unwrap() = true;
        opened.notify_all();
    });
    println!("Solved.");
}
