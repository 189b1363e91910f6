//! A bounded queue with a condvar for each side, after the TLA+ proof in Markus Kuppe's BlockingQueue. It never hangs,
//! and the explorer checks the proof's inductive invariant in every state.
//!
//!     cargo run --release --example queue_two_wait_sets

use obligo::sync::{Condvar, Mutex};
use obligo::{Explorer, Watch, thread};

/// The specification's variables. It speaks of who waits, which a condvar does not tell, so the threads keep count.
#[derive(Clone, Copy, Default, Hash)]
struct State {
    length: usize,
    waiting_producers: usize,
    waiting_consumers: usize,
}

/// Runs the queue for ever.
pub fn queue(capacity: usize, producers: usize, consumers: usize) {
    let state = Mutex::new(State::default()).named("state");
    let not_full = Condvar::new().named("not_full");
    let not_empty = Condvar::new().named("not_empty");
    let put = || loop {
        let mut state = state.lock().unwrap();
        while state.length == capacity {
            state.waiting_producers += 1;
            state = not_full.wait(state).unwrap();
        }
        state.length += 1;
        state.waiting_consumers = state.waiting_consumers.saturating_sub(1);
        not_empty.notify_one();
    };
    let get = || loop {
        let mut state = state.lock().unwrap();
        while state.length == 0 {
            state.waiting_consumers += 1;
            state = not_empty.wait(state).unwrap();
        }
        state.length -= 1;
        state.waiting_producers = state.waiting_producers.saturating_sub(1);
        not_full.notify_one();
    };

    let now = || *state.lock().unwrap();
    let inductive_invariant = || {
        let State { length, waiting_producers, waiting_consumers } = now();
        let a_producer_runs = waiting_producers < producers;
        let a_consumer_runs = waiting_consumers < consumers;
        let type_ok = length <= capacity && waiting_producers <= producers && waiting_consumers <= consumers;
        type_ok
            && (a_producer_runs || a_consumer_runs)
            && (length > 0 || a_producer_runs)
            && (length < capacity || a_consumer_runs)
    };
    Watch::new().fingerprint(now).symmetric().invariant(inductive_invariant).during(|| {
        thread::scope(|s| {
            for _ in 0..producers {
                s.spawn(put);
            }
            for _ in 0..consumers {
                s.spawn(get);
            }
        });
    });
}

fn main() {
    println!("{}", Explorer::exhaustive().check(|| queue(3, 4, 3)).unwrap());
}
