//! With the argument `careless`, the flag can change between the waiter's look and its wait.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Condvar, Mutex};

fn main() {
    let is_careless = std::env::args().any(|word| word == "careless");
    let (stop, lock, changed) = (AtomicBool::new(false), Mutex::new(()), Condvar::new());
    std::thread::scope(|scope| {
        scope.spawn(|| drop(changed.wait_while(lock.lock().unwrap(), |()| !stop.load(SeqCst))));
        let _guard = (!is_careless).then(|| lock.lock());
        stop.store(true, SeqCst);
        changed.notify_all();
    });
    println!("stopped");
}
