//! A bounded queue whose producers and consumers share one condvar, after the TLA+ specification in Markus Kuppe's
//! BlockingQueue. `notify_one` can wake the wrong side, again and again, until every thread waits.
//!
//! The threads never end, so the explorer is given a fingerprint. It finds a shortest way to the hang, and then shows
//! that `notify_all` has none.
//!
//!     cargo run --release --example queue_one_wait_set
//!
//! With the argument `large` it fails on a queue of 3 with 4 producers and 3 consumers, after 46 critical sections.

use obligo::sync::{Condvar, Mutex};
use obligo::{Explorer, Watch, thread};
use std::collections::VecDeque;

/// Whom a thread wakes after it has changed the queue.
#[derive(Clone, Copy, PartialEq)]
pub enum Notify {
    /// One sleeper, of either side.
    One,
    /// Both sides.
    All,
}

/// Runs the queue for ever.
pub fn queue(capacity: usize, producers: usize, consumers: usize, whom: Notify) {
    let buffer = Mutex::new(VecDeque::new()).named("buffer");
    let wait_set = Condvar::new().named("wait_set");
    let notify = || if whom == Notify::All { wait_set.notify_all() } else { wait_set.notify_one() };
    let put = || loop {
        let mut buffer = wait_set.wait_while(buffer.lock().unwrap(), |buffer| buffer.len() == capacity).unwrap();
        buffer.push_back("data");
        notify();
    };
    let get = || loop {
        let mut buffer = wait_set.wait_while(buffer.lock().unwrap(), |buffer| buffer.is_empty()).unwrap();
        buffer.pop_front();
        notify();
    };

    let length = || buffer.lock().unwrap().len();
    Watch::new().fingerprint(length).symmetric().invariant(|| length() <= capacity).during(|| {
        thread::scope(|s| {
            for n in 1..=producers {
                thread::Builder::new().name(format!("p{n}")).spawn_scoped(s, put).unwrap();
            }
            for n in 1..=consumers {
                thread::Builder::new().name(format!("c{n}")).spawn_scoped(s, get).unwrap();
            }
        });
    });
}

fn main() {
    if std::env::args().nth(1).is_some_and(|size| size == "large") {
        return Explorer::exhaustive().run(|| queue(3, 4, 3, Notify::One));
    }
    let hang = Explorer::exhaustive().check(|| queue(1, 2, 1, Notify::One)).unwrap_err();
    println!("With notify_one:\n\n{hang}\n");
    println!("With notify_all: {}", Explorer::exhaustive().check(|| queue(1, 2, 1, Notify::All)).unwrap());
}
