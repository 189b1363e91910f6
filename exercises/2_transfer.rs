//! Two clerks move money between accounts. Make that safe, and keep both accounts locked while the money moves.
//!
//! Run it with `cargo run -p exercises --bin exercise2`.

use obligo::sync::Mutex;
use obligo::thread::{self, Builder};

fn transfer(accounts: &[Mutex<i64>], from: usize, to: usize, amount: i64) {
    let mut source = accounts[from].lock().unwrap();
    let mut target = accounts[to].lock().unwrap();
    *source -= amount;
    *target += amount;
}

#[obligo::main]
fn main() {
    let accounts = [Mutex::new(100).named("current"), Mutex::new(100).named("savings")];
    // The clerks take turns, so this run cannot hang.
    for (name, from, to, amount) in [("clerk-1", 0, 1, 30), ("clerk-2", 1, 0, 10)] {
        let clerk = Builder::new().name(name.to_owned());
        thread::scope(|s| {
            clerk.spawn_scoped(s, || transfer(&accounts, from, to, amount)).unwrap();
        });
    }
    assert_eq!(accounts.map(|account| account.into_inner().unwrap()), [80, 120]);
    println!("Solved.");
}
