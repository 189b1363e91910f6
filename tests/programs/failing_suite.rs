//! A user's test suite with only its imports swapped. Each test whose name starts with `bad` must fail, and no other.

use obligo::sync::{Mutex, mpsc};
use obligo::thread;

#[test]
fn bad_join() {
    let results = Mutex::new(());
    let _held = results.lock();
    thread::scope(|s| _ = s.spawn(|| drop(results.lock())));
}

#[test]
fn bad_order() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    drop((a.lock(), b.lock()));
    drop((b.lock(), a.lock()));
}

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn bad_receive() {
    let (_sender, receiver) = mpsc::channel::<()>();
    thread::spawn(move || receiver.recv()).join().unwrap().unwrap();
}

#[test]
fn good_slow_answer() {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || (thread::sleep(std::time::Duration::from_millis(700)), sender.send(1)));
    assert_eq!(receiver.recv(), Ok(1));
}

#[test]
fn good_idle_worker() {
    let (jobs, inbox) = mpsc::channel::<()>();
    assert!(!thread::spawn(move || inbox.recv()).is_finished());
    std::mem::forget(jobs);
}

/// These two are in the middle of their runs at the same time, so they need two test threads of one process.
mod together {
    use super::*;

    static MEETING: std::sync::Barrier = std::sync::Barrier::new(2);

    #[obligo::test]
    #[ignore = "needs its partner"]
    fn bad_but_caught() {
        let lock = Mutex::new(());
        MEETING.wait();
        let caught = std::panic::catch_unwind(|| drop((lock.lock(), lock.lock()))).is_err();
        MEETING.wait();
        assert!(caught);
    }

    #[obligo::test]
    #[ignore = "needs its partner"]
    fn good_meanwhile() {
        let (jobs, inbox) = mpsc::channel();
        let worker = thread::spawn(move || inbox.recv());
        MEETING.wait();
        MEETING.wait();
        jobs.send(1).unwrap();
        assert_eq!(worker.join().unwrap(), Ok(1));
    }
}
