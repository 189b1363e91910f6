//! The smallest thing to wait for: a number under a mutex, which is its own gauge.

use obligo::sync::{Condvar, Mutex};

pub struct Stock {
    pub count: Mutex<i64>,
    pub ready: Condvar,
}

impl Stock {
    /// The caller's balance becomes `count`.
    #[track_caller]
    pub fn new(count: i64) -> Stock {
        Stock::at_level(2, count)
    }

    #[track_caller]
    pub fn at_level(level: u32, count: i64) -> Stock {
        let count = Mutex::new(count).named("count").with_level(1);
        let ready = Condvar::new().named("ready").with_level(level);
        ready.track(&count, |count| *count);
        Stock { count, ready }
    }

    #[track_caller]
    pub fn put(&self, amount: i64) {
        *self.count.lock().unwrap() += amount;
        self.ready.notify_all();
    }

    #[track_caller]
    pub fn take(&self) {
        *self.ready.wait_while(self.count.lock().unwrap(), |count| *count <= 0).unwrap() -= 1;
    }

    /// [`Stock::take`], which calls `before_sleep` under the lock if it has to wait. Whoever hears of that call and
    /// then takes the lock finds this thread asleep.
    #[track_caller]
    pub fn take_and_tell(&self, before_sleep: impl FnOnce()) {
        let count = self.count.lock().unwrap();
        if *count <= 0 {
            before_sleep();
        }
        *self.ready.wait_while(count, |count| *count <= 0).unwrap() -= 1;
    }
}
