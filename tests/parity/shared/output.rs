//! The text that the types print and panic with.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use super::family::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, Ordering};
use super::family::sync::{Barrier, Condvar, LazyLock, Mutex, Once, OnceLock, RwLock, mpsc};
use super::family::{thread, thread_local};

thread_local! {
    static NUMBER: Cell<u8> = const { Cell::new(0) };
    static TEXT: RefCell<String> = const { RefCell::new(String::new()) };
}

pub fn debug() -> Vec<String> {
    let mut lines = Vec::new();
    let mut show = |value: &dyn Debug| lines.push(format!("{value:?} {value:#?} {value:>4x?}"));

    let mutex = Mutex::new(Some(10));
    show(&mutex);
    let guard = mutex.lock().unwrap();
    show(&(&mutex, &guard, mutex.try_lock()));
    show(&Condvar::new().wait_timeout_while(guard, Duration::ZERO, |_| true));
    message(|| panic!("{:?}", mutex.lock().as_ref().unwrap()));
    show(&mutex);
    show(&mutex.lock());
    show(&(&Mutex::new([1, 2]) as &Mutex<[i32]>));

    let rwlock = RwLock::new(Some(10));
    show(&rwlock);
    show(&(rwlock.read().unwrap(), &rwlock));
    show(&(rwlock.write().unwrap(), &rwlock));
    message(|| panic!("{:?}", rwlock.write().as_ref().unwrap()));
    show(&rwlock);

    show(&(Condvar::new(), Barrier::new(2), Barrier::new(1).wait(), Once::new()));
    Once::new().call_once_force(|state| show(state));
    show(&(OnceLock::<u8>::new(), OnceLock::from(10)));
    let lazy = LazyLock::new(|| 10);
    show(&lazy);
    show(&(*lazy, &lazy));

    let (sender, receiver) = mpsc::channel::<u8>();
    show(&(sender, &receiver, receiver.iter(), receiver.try_iter(), mpsc::sync_channel::<u8>(1).0));
    show(&receiver.into_iter());

    let pointer = AtomicPtr::new(std::ptr::without_provenance_mut::<u8>(64));
    show(&(AtomicBool::new(true), AtomicI32::new(-10), &pointer, format!("{pointer:p}")));

    show(&(thread::Builder::new(), thread::Builder::new().name("worker".into()).stack_size(1 << 20), &NUMBER));
    show(&thread::spawn(|| ()));
    thread::scope(|s| show(&s.spawn(|| ())));

    lines.push(format!("{:>5} {:<5}", Mutex::new(1).lock().unwrap(), RwLock::new(2).read().unwrap()));
    lines.push(format!("{:^5}", RwLock::new(3).write().unwrap()));

    // Threads are numbered differently.
    let worker = thread::Builder::new().name("worker".into());
    let threads = worker.spawn(|| format!("{:?}", thread::current())).unwrap().join().unwrap();
    lines.push(threads.replace(|c: char| c.is_ascii_digit(), ""));
    lines
}

pub fn panics() -> Vec<String> {
    let once = Once::new();
    let lazy = LazyLock::new(|| -> u8 { panic!("the initialiser's own") });
    let mut lazy_mut = LazyLock::new(|| -> u8 { panic!("the initialiser's own") });
    vec![
        message(|| once.call_once(|| panic!("the initialiser's own"))),
        message(|| once.call_once(|| ())),
        message(|| once.wait()),
        message(|| *lazy),
        message(|| *lazy),
        message(|| *lazy_mut = 1),
        message(|| *lazy_mut = 1),
        message(|| *lazy_mut),
        message(|| thread::scope(|s| _ = s.spawn(|| panic!("the child's own")))),
        message(|| thread::scope(|_| panic!("the closure's own"))),
        message(|| thread::Builder::new().name("a\0b".into()).spawn(|| ())),
        message(|| AtomicBool::new(true).load(std::hint::black_box(Ordering::Release))),
        message(|| TEXT.with_borrow(|_| TEXT.set(String::new()))),
    ]
}

fn message<T>(f: impl FnOnce() -> T) -> String {
    let payload = catch_unwind(AssertUnwindSafe(f)).err().expect("it should have panicked");
    (payload.downcast_ref::<&str>().map(|text| text.to_string()))
        .or_else(|| payload.downcast_ref::<String>().cloned())
        .expect("the payload should be text")
}
