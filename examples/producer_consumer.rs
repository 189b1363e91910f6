//! The producer/consumer program of the paper on credits and obligations, and its three variants that deadlock.
//!
//! ```text
//! cargo run --example producer_consumer                    # passes
//! cargo run --example producer_consumer -- two-consumers   # missing-credit
//! cargo run --example producer_consumer -- needless-wait   # needless-wait
//! cargo run --example producer_consumer -- cycle           # level-order
//! ```

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};
use std::collections::VecDeque;
use std::process::ExitCode;

type Queue = VecDeque<&'static str>;

struct Buffer {
    queue: Mutex<Queue>,
    ready: Condvar,
}

impl Buffer {
    fn new(queue_name: &'static str, ready_name: &'static str, ready_level: u32) -> Buffer {
        let queue = Mutex::new(Queue::new()).named(queue_name).with_level(1);
        let ready = Condvar::new().named(ready_name).with_level(ready_level);
        // The gauge, which the paper calls cvg: how much there is to wait for.
        ready.track(&queue, |items| items.len() as i64);
        Buffer { queue, ready }
    }
}

/// Raises the gauge by 1, which pays one obligation.
fn producer(buffer: &Buffer) {
    let mut items = buffer.queue.lock().unwrap();
    if items.is_empty() {
        buffer.ready.notify_all();
    }
    items.push_back("data");
}

/// Needs a credit to wait, and spends it by lowering the gauge.
fn consumer(buffer: &Buffer) -> &'static str {
    let mut items = buffer.queue.lock().unwrap();
    items = buffer.ready.wait_while(items, |items| items.is_empty()).unwrap();
    items.pop_front().unwrap()
}

fn named(name: &str) -> Builder {
    Builder::new().name(name.to_owned())
}

fn one_of_each(buffer: &Buffer) {
    thread::scope(|s| {
        let child = named("consumer").credits(&buffer.ready, 1).spawn_scoped(s, || consumer(buffer)).unwrap();
        println!("main gave the consumer a credit, and so owes an item: {}", obligo::ledger());
        producer(buffer);
        println!("main produced the item, and owes nothing:             {}", obligo::ledger());
        println!("the consumer received {:?}", child.join().unwrap());
    });
}

/// There is one item, so one of the consumers would wait for ever.
fn two_consumers(buffer: &Buffer) {
    thread::scope(|s| {
        named("consumer-1").credits(&buffer.ready, 1).spawn_scoped(s, || consumer(buffer)).unwrap();
        named("consumer-2").spawn_scoped(s, || consumer(buffer)).unwrap();
        producer(buffer);
    });
}

/// The consumer waits without looking, for a signal that has come and gone.
fn needless_wait(buffer: &Buffer) {
    let careless_consumer = || buffer.ready.wait(buffer.queue.lock().unwrap()).unwrap().pop_front();
    producer(buffer);
    thread::scope(|s| {
        named("consumer").credits(&buffer.ready, 1).spawn_scoped(s, careless_consumer).unwrap();
    });
}

/// The server replies once it has a request, but main wants the reply before it makes one.
fn cycle(requests: &Buffer) {
    let replies = Buffer::new("replies", "replied", 3);
    thread::scope(|s| {
        let server = named("server").credits(&requests.ready, 1).obligations(&replies.ready, 1);
        let serve = || {
            consumer(requests);
            producer(&replies);
        };
        server.spawn_scoped(s, serve).unwrap();
        consumer(&replies);
        producer(requests);
    });
}

#[obligo::main]
fn main() -> ExitCode {
    let program = match std::env::args().nth(1).as_deref() {
        None => one_of_each,
        Some("two-consumers") => two_consumers,
        Some("needless-wait") => needless_wait,
        Some("cycle") => cycle,
        Some(other) => {
            eprintln!("unknown variant `{other}`; the variants are two-consumers, needless-wait and cycle");
            return ExitCode::from(2);
        }
    };
    program(&Buffer::new("queue", "ready", 2));
    ExitCode::SUCCESS
}
