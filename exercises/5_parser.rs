//! A parser promises one result for each line, and `main` adds up the numbers. Keep that promise for bad input too. Do
//! not change the input, or the number of obligations.
//!
//! Run it with `cargo run -p exercises --bin exercise5`.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};
use std::num::ParseIntError;

const LINES: [&str; 3] = ["20", "twelve", "22"];

#[obligo::main]
fn main() {
    let results: Mutex<Vec<Result<u32, ParseIntError>>> = Mutex::new(Vec::new()).named("results").with_level(1);
    let parsed = Condvar::new().named("parsed").with_level(2);
    parsed.track(&results, |results| results.len() as i64);

    let parse = || {
        for line in LINES {
            let Ok(number) = line.parse() else { continue };
            results.lock().unwrap().push(Ok(number));
            parsed.notify_one();
        }
    };
    let next = || parsed.wait_while(results.lock().unwrap(), |results| results.is_empty()).unwrap().remove(0);
    let sum: u32 = thread::scope(|s| {
        Builder::new().name("parser".into()).obligations(&parsed, LINES.len()).spawn_scoped(s, parse).unwrap();
        LINES.iter().filter_map(|_| next().ok()).sum()
    });
    assert_eq!(sum, 42);
    println!("Solved.");
}
