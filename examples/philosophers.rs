//! Five philosophers, with a fork between each two. Each fork has a level, and everyone takes the higher one first.
//!
//! With the argument `left-first`, everyone takes the left fork first. That seldom hangs, but one philosopher then goes
//! up the levels, so every run ends in a `level-order` report.

use obligo::sync::Mutex;
use obligo::thread::{self, Builder};

const PHILOSOPHERS: [&str; 5] = ["Aristotle", "Hypatia", "Kant", "Laozi", "Spinoza"];
const MEALS: usize = 100;

/// Each fork counts its uses.
static FORKS: [Mutex<usize>; 5] = [
    Mutex::new(0).named("fork-1").with_level(1),
    Mutex::new(0).named("fork-2").with_level(2),
    Mutex::new(0).named("fork-3").with_level(3),
    Mutex::new(0).named("fork-4").with_level(4),
    Mutex::new(0).named("fork-5").with_level(5),
];

fn eat(first: usize, second: usize) {
    let mut one = FORKS[first].lock().unwrap();
    let mut other = FORKS[second].lock().unwrap();
    *one += 1;
    *other += 1;
}

#[obligo::main]
fn main() {
    let left_first = std::env::args().any(|argument| argument == "left-first");
    thread::scope(|s| {
        for (right, name) in PHILOSOPHERS.into_iter().enumerate() {
            let left = (right + 1) % FORKS.len();
            let dine = move || {
                for _ in 0..MEALS {
                    if left_first || left > right {
                        eat(left, right);
                    } else {
                        eat(right, left);
                    }
                }
            };
            Builder::new().name(name.to_owned()).spawn_scoped(s, dine).unwrap();
        }
    });

    let uses: usize = FORKS.iter().map(|fork| *fork.lock().unwrap()).sum();
    println!("{} philosophers ate {} meals", PHILOSOPHERS.len(), uses / 2);
}
