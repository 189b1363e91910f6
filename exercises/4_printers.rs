//! Two printers take one job each. Do what the report's first `help` line says, one half at a time, and read the report
//! that comes in between.
//!
//! Run it with `cargo run -p exercises --bin exercise4`.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

#[obligo::main]
fn main() {
    let jobs = Mutex::new(Vec::new()).named("jobs").with_level(1);
    let ready = Condvar::new().named("ready").with_level(2);
    ready.track(&jobs, |jobs| jobs.len() as i64);

    let print = || ready.wait_while(jobs.lock().unwrap(), |jobs| jobs.is_empty()).unwrap().pop();
    let queue = |job| {
        jobs.lock().unwrap().push(job);
        ready.notify_one();
    };
    thread::scope(|s| {
        Builder::new().name("printer-1".into()).credits(&ready, 1).spawn_scoped(s, print).unwrap();
        Builder::new().name("printer-2".into()).spawn_scoped(s, print).unwrap();
        queue("letter");
    });
    println!("Solved.");
}
