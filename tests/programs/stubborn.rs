//! Programs whose threads do not help to end them after a report.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use obligo::sync::{Mutex, mpsc};
use obligo::thread;

fn relock() {
    let lock = Mutex::new(());
    drop((lock.lock(), lock.lock()));
}

fn spin_until(flag: &AtomicBool) {
    while !flag.load(Ordering::SeqCst) {
        std::hint::spin_loop();
    }
}

pub fn ignores_the_join() {
    let _ = thread::spawn(relock).join();
    thread::sleep(Duration::from_millis(1));
}

pub fn main_spins() {
    static DONE: AtomicBool = AtomicBool::new(false);
    thread::spawn(|| (relock(), DONE.store(true, Ordering::SeqCst)));
    spin_until(&DONE);
}

pub fn scoped_thread_spins() {
    let done = AtomicBool::new(false);
    thread::scope(|s| {
        s.spawn(|| spin_until(&done));
        relock();
        done.store(true, Ordering::SeqCst);
    });
}

pub fn worker_retries_for_ever() {
    let (_sender, receiver) = mpsc::channel::<()>();
    let worker = move || {
        let _ = catch_unwind(relock);
        while catch_unwind(AssertUnwindSafe(|| receiver.recv())).is_err() {}
    };
    thread::spawn(worker).join().unwrap();
}

pub fn tiny_stack() {
    thread::Builder::new().stack_size(1).spawn(relock).unwrap().join().unwrap();
}

/// The worker outlasts the time that a failed program is given to end.
pub fn catches_and_goes_on() {
    catch_unwind(relock).unwrap_err();
    thread::spawn(|| thread::sleep(Duration::from_secs(2))).join().unwrap();
    println!("went on");
}
