//! Every transfer locks the account with the lower number first, whichever way the money goes.

use obligo::sync::Mutex;
use obligo::thread::{self, Builder};

fn transfer(accounts: &[Mutex<i64>], from: usize, to: usize, amount: i64) {
    let mut first = accounts[from.min(to)].lock().unwrap();
    let mut second = accounts[from.max(to)].lock().unwrap();
    let first_to_second = if from < to { amount } else { -amount };
    *first -= first_to_second;
    *second += first_to_second;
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
