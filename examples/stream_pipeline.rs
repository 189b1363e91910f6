//! Three stages joined by two streams. Nobody knows how many numbers will pass the filter, and nobody has to.
//!
//! Each stage owes the close of the stream that it writes. The filter waits on `numbers` while it owes the close of
//! `primes`, so the levels rise along the pipeline.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};
use std::collections::VecDeque;

#[derive(Default)]
struct Queue {
    items: VecDeque<u64>,
    closed: bool,
}

struct Pipe {
    queue: Mutex<Queue>,
    stream: Condvar,
}

impl Pipe {
    fn new(name: &'static str, level: u32) -> Pipe {
        let queue = Mutex::new(Queue::default()).with_level(1);
        let stream = Condvar::new().named(name).with_level(level);
        stream.track_until(&queue, |queue| queue.items.len() as i64, |queue| queue.closed);
        Pipe { queue, stream }
    }

    fn send(&self, item: u64) {
        self.queue.lock().unwrap().items.push_back(item);
        self.stream.notify_one();
    }

    fn close(&self) {
        self.queue.lock().unwrap().closed = true;
        self.stream.notify_all();
    }

    fn receive(&self) -> Option<u64> {
        let queue = self.queue.lock().unwrap();
        self.stream.wait_while(queue, |queue| queue.items.is_empty() && !queue.closed).unwrap().items.pop_front()
    }
}

/// Counts the primes among the `size` numbers from 2 on.
pub fn run(size: u64) -> String {
    let numbers = Pipe::new("numbers", 2);
    let primes = Pipe::new("primes", 3);
    let sieve = || {
        while let Some(number) = numbers.receive() {
            if (2..number).all(|divisor| number % divisor != 0) {
                primes.send(number);
            }
        }
        primes.close();
    };
    let count = thread::scope(|s| {
        let filter = Builder::new().name("filter".into()).serves(&numbers.stream).obligations(&primes.stream, 1);
        filter.spawn_scoped(s, sieve).unwrap();
        let counter = Builder::new().name("counter".into()).serves(&primes.stream);
        let counter = counter.spawn_scoped(s, || std::iter::from_fn(|| primes.receive()).count()).unwrap();
        for number in 2..2 + size {
            numbers.send(number);
        }
        numbers.close();
        counter.join().unwrap()
    });
    format!("{count} of {size} numbers are prime")
}

#[obligo::main]
fn main() {
    println!("{}", run(100));
}
