//! Three stages joined by two bounded buffers: push, transfer and pop. The output is the input, in order.

mod buffer;

use buffer::Buffer;
use obligo::sync::Condvar;
use obligo::thread::{self, Builder};

const INPUT: &str = "every wait has somebody who owes it a signal";

#[obligo::main]
fn main() {
    // The middle stage waits for items in the first buffer and for space in the second, while it owes space in the
    // first and items in the second. So the two that it waits on have the lower level.
    let condvar = |name, level| Condvar::new().named(name).with_level(level);
    let first = Buffer::new("first", 2, condvar("first.items", 2), condvar("first.space", 3));
    let second = Buffer::new("second", 3, condvar("second.items", 3), condvar("second.space", 2));

    let count = INPUT.chars().count();
    let stage = |name: &str| Builder::new().name(name.to_owned());
    let output: String = thread::scope(|s| {
        let push = || {
            for letter in INPUT.chars() {
                first.put(letter);
            }
        };
        let transfer = || {
            for _ in 0..count {
                second.put(first.take());
            }
        };
        let pop = || (0..count).map(|_| second.take()).collect();

        first.will_put(count, stage("push")).spawn_scoped(s, push).unwrap();
        second.will_put(count, first.will_take(count, stage("transfer"))).spawn_scoped(s, transfer).unwrap();
        second.will_take(count, stage("pop")).spawn_scoped(s, pop).unwrap().join().unwrap()
    });

    assert_eq!(output, INPUT);
    println!("through two buffers: {output}");
}
