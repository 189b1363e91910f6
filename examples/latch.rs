//! A countdown latch: any number of threads wait until three services have started.
//!
//! The gauge is `1 - remaining`, which is above 0 only when the latch is open. Each service owes one step of the count.
//! The waiters take nothing away, so one shared credit serves them all.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

const SERVICES: [&str; 3] = ["cache", "database", "mail"];

struct Latch {
    remaining: Mutex<usize>,
    opened: Condvar,
}

impl Latch {
    /// The caller owes the whole count, until it hands that on with [`Latch::will_count_down`].
    fn new(count: usize) -> Latch {
        let remaining = Mutex::new(count).named("remaining").with_level(1);
        let opened = Condvar::new().named("opened").with_level(2);
        opened.track(&remaining, |remaining| 1 - *remaining as i64);
        opened.share_credits(1);
        Latch { remaining, opened }
    }

    fn will_count_down(&self, thread: Builder) -> Builder {
        thread.obligations(&self.opened, 1)
    }

    fn count_down(&self) {
        let mut remaining = self.remaining.lock().unwrap();
        *remaining -= 1;
        if *remaining == 0 {
            self.opened.notify_all();
        }
    }

    fn wait(&self) {
        drop(self.opened.wait_while(self.remaining.lock().unwrap(), |remaining| *remaining > 0).unwrap());
    }
}

#[obligo::main]
fn main() {
    let latch = &Latch::new(SERVICES.len());
    thread::scope(|s| {
        for client in 1..=2 {
            s.spawn(move || {
                latch.wait();
                println!("client {client} goes ahead");
            });
        }
        for service in SERVICES {
            let start = move || {
                println!("{service} has started");
                latch.count_down();
            };
            latch.will_count_down(Builder::new().name(service.to_owned())).spawn_scoped(s, start).unwrap();
        }
    });
}
