//! Between a notification and the waiter's turn at the lock, another thread can take the ticket. So look again.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

fn sale() {
    let tickets = Mutex::new(Vec::new()).named("tickets");
    let on_sale = Condvar::new().named("on_sale");

    let buy = || {
        let mut stock = tickets.lock().unwrap();
        while stock.is_empty() {
            stock = on_sale.wait(stock).unwrap();
        }
        stock.pop().expect("there is a ticket")
    };
    thread::scope(|s| {
        for name in ["buyer-1", "buyer-2"] {
            Builder::new().name(name.into()).spawn_scoped(s, buy).unwrap();
        }
        for seat in [1, 2] {
            tickets.lock().unwrap().push(seat);
            on_sale.notify_one();
        }
    });
}

#[obligo::main]
fn main() {
    obligo::explore(sale);
    println!("Solved.");
}
