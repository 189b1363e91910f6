//! How a process ends when its main thread is not the one in trouble.

use obligo::sync::{Barrier, Condvar, Mutex, mpsc};
use obligo::thread;

use crate::let_the_others_block;

pub fn idle_workers() {
    static QUEUE: (Mutex<()>, Condvar) = (Mutex::new(()), Condvar::new());
    let (jobs, inbox) = mpsc::channel::<()>();
    thread::spawn(move || inbox.recv());
    thread::spawn(|| drop(QUEUE.1.wait(QUEUE.0.lock().unwrap())));
    thread::spawn(thread::park);
    let_the_others_block();
    std::mem::forget(jobs);
}

/// The main thread never blocks, so only a report can end this.
pub fn stuck_workers() {
    static LOCKS: [Mutex<()>; 2] = [const { Mutex::new(()) }; 2];
    static HALFWAY: Barrier = Barrier::new(2);
    let workers = [0, 1].map(|own| thread::spawn(move || drop((LOCKS[own].lock(), HALFWAY.wait(), LOCKS[1 - own].lock()))));
    while !workers.iter().any(|worker| worker.is_finished()) {
        std::thread::yield_now();
    }
    workers.into_iter().for_each(|worker| worker.join().unwrap());
}

fn relock() {
    let lock = Mutex::new(());
    drop((lock.lock(), lock.lock()));
}

pub fn checked() {
    println!("reported: {}", obligo::check(relock).is_err());
}

pub fn caught() {
    println!("caught: {}", std::panic::catch_unwind(relock).is_err());
}

pub fn detached() {
    let worker = thread::spawn(relock);
    while !worker.is_finished() {
        std::thread::yield_now();
    }
}

#[obligo::main]
pub fn caught_under_the_attribute() {
    caught();
}

#[obligo::main]
pub fn detached_under_the_attribute() {
    detached();
}
