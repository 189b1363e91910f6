//! A cache computes each square once. Make it get past its first miss.
//!
//! Run it with `cargo run -p exercises --bin exercise1`.

use obligo::sync::Mutex;
use std::collections::HashMap;

fn square(cache: &Mutex<HashMap<u64, u64>>, n: u64) -> u64 {
    match cache.lock().unwrap().get(&n) {
        Some(known) => *known,
        None => {
            cache.lock().unwrap().insert(n, n * n);
            n * n
        }
    }
}

#[obligo::main]
fn main() {
    let cache = Mutex::new(HashMap::new()).named("cache");
    assert_eq!([3, 4, 3].map(|n| square(&cache, n)), [9, 16, 9]);
    assert_eq!(cache.into_inner().unwrap().len(), 2);
    println!("Solved.");
}
