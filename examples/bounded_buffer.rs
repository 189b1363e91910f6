//! Four producers and three consumers share a buffer of three. The buffer itself is in `buffer/mod.rs`.

mod buffer;

use buffer::Buffer;
use obligo::sync::Condvar;
use obligo::thread::{self, Builder};

const CAPACITY: usize = 3;
const PRODUCERS: usize = 4;
const CONSUMERS: usize = 3;
const ITEMS: usize = 1200;

#[obligo::main]
fn main() {
    let not_empty = Condvar::new().named("not_empty").with_level(2);
    let not_full = Condvar::new().named("not_full").with_level(3);
    let buffer = &Buffer::new("buffer", CAPACITY, not_empty, not_full);

    let mut received: Vec<usize> = thread::scope(|s| {
        for first in 0..PRODUCERS {
            let producer = Builder::new().name(format!("producer-{first}"));
            let produce = move || {
                for item in (first..ITEMS).step_by(PRODUCERS) {
                    buffer.put(item);
                }
            };
            buffer.will_put(ITEMS / PRODUCERS, producer).spawn_scoped(s, produce).unwrap();
        }
        let mut consumers = Vec::new();
        for index in 0..CONSUMERS {
            let consumer = Builder::new().name(format!("consumer-{index}"));
            let consume = || (0..ITEMS / CONSUMERS).map(|_| buffer.take()).collect::<Vec<_>>();
            consumers.push(buffer.will_take(ITEMS / CONSUMERS, consumer).spawn_scoped(s, consume).unwrap());
        }
        consumers.into_iter().flat_map(|consumer| consumer.join().unwrap()).collect()
    });

    received.sort_unstable();
    assert!(received.iter().copied().eq(0..ITEMS));
    println!("{CONSUMERS} consumers received each of {} items once, from {PRODUCERS} producers", received.len());
}
