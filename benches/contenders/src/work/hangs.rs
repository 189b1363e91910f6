//! One small program for each kind of hang. The explorers run them too.

use super::pause;
use crate::api::{AtomicBool, Condvar, Mutex, RwLock, guard, mpsc, thread, wait};
use std::sync::Arc;
use std::sync::atomic::Ordering;

type Lock = Arc<Mutex<()>>;

pub fn run(name: &str) {
    match name {
        "crossed-locks" => crossed_locks(),
        "relock" => relock(),
        "read-then-write" => read_then_write(),
        "join-under-lock" => join_under_lock(),
        "lost-wake-up" => lost_wake_up(),
        "sender-kept" => sender_kept(),
        "inversion" => inversion(),
        "rare-lost-wake-up" => rare_lost_wake_up(),
        "gated-inversion" => gated_inversion(),
        _ => panic!("no work is called `{name}`"),
    }
}

fn lock() -> Lock {
    Arc::new(Mutex::new(()))
}

fn take_both(first: &Lock, second: &Lock) {
    let _first = guard!(first.lock());
    pause();
    let _second = guard!(second.lock());
}

fn crossed_locks() {
    let a = lock();
    let b = lock();
    let other_a = a.clone();
    let other_b = b.clone();
    let other = thread::spawn(move || take_both(&other_b, &other_a));
    take_both(&a, &b);
    other.join().unwrap();
}

fn relock() {
    let a = lock();
    take_both(&a, &a);
}

fn read_then_write() {
    let setting: RwLock<u64> = RwLock::new(0);
    let write = |old: &u64| *guard!(setting.write()) = old + 1;
    write(&guard!(setting.read()));
}

fn join_under_lock() {
    let a = lock();
    let _held = guard!(a.lock());
    let other_a = a.clone();
    thread::spawn(move || drop(guard!(other_a.lock()))).join().unwrap();
}

fn lost_wake_up() {
    let a = lock();
    let ready = Arc::new(Condvar::new());
    let other_ready = ready.clone();
    thread::spawn(move || other_ready.notify_one()).join().unwrap();
    let mut held = guard!(a.lock());
    wait!(ready, held);
    drop(held);
}

fn sender_kept() {
    let (_sender, receiver) = mpsc::channel::<()>();
    while receiver.recv().is_ok() {}
}

/// The two orders never overlap in this program, as in a test that calls two functions in turn.
fn inversion() {
    let a = lock();
    let b = lock();
    take_both(&a, &b);
    thread::spawn(move || take_both(&b, &a)).join().unwrap();
}

/// The flag is set outside the mutex, so the notification can fall between the check and the wait.
fn rare_lost_wake_up() {
    let a = lock();
    let ready = Arc::new((AtomicBool::new(false), Condvar::new()));
    let other_ready = ready.clone();
    let other = thread::spawn(move || {
        pause();
        other_ready.0.store(true, Ordering::SeqCst);
        other_ready.1.notify_one();
    });
    let mut held = guard!(a.lock());
    while !ready.0.load(Ordering::SeqCst) {
        wait!(ready.1, held);
    }
    drop(held);
    other.join().unwrap();
}

/// A correct program: both orders are taken under one more lock.
fn gated_inversion() {
    fn under(gate: &Lock, first: &Lock, second: &Lock) {
        let _gate = guard!(gate.lock());
        take_both(first, second);
    }
    let gate = lock();
    let a = lock();
    let b = lock();
    let other_gate = gate.clone();
    let other_a = a.clone();
    let other_b = b.clone();
    let other = thread::spawn(move || under(&other_gate, &other_b, &other_a));
    under(&gate, &a, &b);
    other.join().unwrap();
}
