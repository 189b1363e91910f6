//! A readers-writers lock, built from a mutex and two condvars.
//!
//! Each side has a gauge that is 1 when it may enter, and a shared credit. A reader lowers the writers' gauge, and a
//! writer lowers both, so whoever is inside owes the others their turn.

use obligo::sync::{Condvar, Mutex};
use obligo::thread;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

#[derive(Default)]
struct Inside {
    readers: i64,
    writers: i64,
}

struct Lock {
    inside: Mutex<Inside>,
    may_read: Condvar,
    may_write: Condvar,
}

impl Lock {
    fn new() -> Lock {
        let inside = Mutex::new(Inside::default()).named("inside").with_level(1);
        let may_read = Condvar::new().named("may_read").with_level(2);
        let may_write = Condvar::new().named("may_write").with_level(2);
        may_read.track(&inside, |inside| 1 - inside.writers);
        may_write.track(&inside, |inside| 1 - inside.writers - inside.readers);
        may_read.share_credits(1);
        may_write.share_credits(1);
        Lock { inside, may_read, may_write }
    }

    fn read(&self, work: impl FnOnce()) {
        self.may_read.wait_while(self.inside.lock().unwrap(), |inside| inside.writers > 0).unwrap().readers += 1;
        work();
        let mut inside = self.inside.lock().unwrap();
        inside.readers -= 1;
        if inside.readers == 0 {
            self.may_write.notify_one();
        }
    }

    fn write(&self, work: impl FnOnce()) {
        let is_busy = |inside: &mut Inside| inside.writers + inside.readers > 0;
        self.may_write.wait_while(self.inside.lock().unwrap(), is_busy).unwrap().writers += 1;
        work();
        self.inside.lock().unwrap().writers -= 1;
        self.may_read.notify_all();
        self.may_write.notify_one();
    }
}

/// Has two threads write `size` times each, in two steps, while the caller reads and never sees half a write.
pub fn run(size: u64) -> String {
    let lock = Lock::new();
    let steps = AtomicU64::new(0);
    let write_in_two_steps = || {
        assert_eq!(steps.fetch_add(1, SeqCst) % 2, 0);
        thread::yield_now();
        steps.fetch_add(1, SeqCst);
    };
    thread::scope(|s| {
        for _ in 0..2 {
            s.spawn(|| {
                for _ in 0..size {
                    lock.write(write_in_two_steps);
                }
            });
        }
        for _ in 0..size {
            lock.read(|| assert_eq!(steps.load(SeqCst) % 2, 0));
        }
    });
    format!("{} writes, and no reader saw half of one", steps.into_inner() / 2)
}

#[obligo::main]
fn main() {
    println!("{}", run(100));
}
