use obligo::sync::{Barrier, Condvar, Mutex, mpsc};
use obligo::thread;

use crate::named;

pub fn early_notify() {
    let lock = Mutex::new(()).named("lock");
    let started = Condvar::new().named("started");
    started.notify_one();
    let _guard = started.wait(lock.lock().unwrap()).unwrap();
}

pub fn kept_sender() {
    let (sender, results) = mpsc::channel();
    let copy = sender.clone();
    thread::spawn(move || copy.send(1));
    for result in results {
        println!("{result}");
    }
}

pub fn full_channel() {
    let (sender, receiver) = mpsc::sync_channel(1);
    sender.send("first").unwrap();
    sender.send("second").unwrap();
    println!("{:?}", receiver.recv());
}

pub fn barrier() {
    static START: Barrier = Barrier::new(3);
    named("server").spawn(|| START.wait()).unwrap();
    named("loader").spawn(|| panic!("no such file")).unwrap();
    crate::let_the_others_block();
    START.wait();
}

pub fn park() {
    let _never_used = thread::current();
    thread::park();
}

pub fn leaked_guard() {
    static STATE: Mutex<u8> = Mutex::new(0).named("state");
    thread::spawn(|| std::mem::forget(STATE.lock())).join().unwrap();
    *STATE.lock().unwrap() += 1;
}
