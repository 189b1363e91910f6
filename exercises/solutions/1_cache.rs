//! A guard made in the head of a `match` lives through its arms. So take the lock once, and name the guard.

use obligo::sync::Mutex;
use std::collections::HashMap;

fn square(cache: &Mutex<HashMap<u64, u64>>, n: u64) -> u64 {
    let mut squares = cache.lock().unwrap();
    match squares.get(&n) {
        Some(known) => *known,
        None => {
            squares.insert(n, n * n);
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
