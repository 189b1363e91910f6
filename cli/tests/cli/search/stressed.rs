//! Tests that need real threads.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::os::unix::thread::JoinHandleExt;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

mod passes {
    use super::*;

    #[test]
    fn a_child_process() {
        assert!(std::process::Command::new("true").status().unwrap().success());
    }

    #[test]
    fn a_pthread_handle() {
        let child = thread::spawn(|| ());
        assert_ne!(child.as_pthread_t(), 0);
        child.join().unwrap();
    }

    #[test]
    fn work_takes_real_time() {
        let start = Instant::now();
        (0..100_000).for_each(|n| _ = std::hint::black_box(n));
        assert!(start.elapsed() > Duration::from_micros(10));
    }

    #[test]
    fn core_atomics() {
        let count = core::sync::atomic::AtomicU8::new(0);
        thread::scope(|scope| _ = scope.spawn(|| count.fetch_add(1, core::sync::atomic::Ordering::SeqCst)));
    }

    #[test]
    #[should_panic(expected = "after real work")]
    fn an_expected_panic() {
        UnixStream::pair().unwrap();
        panic!("after real work");
    }
}

/// Appends to the file `RUNS`.
#[test]
fn counts_its_runs() {
    let mut runs = fs::File::options().append(true).create(true).open(env::var("RUNS").unwrap()).unwrap();
    runs.write_all(b".").unwrap();
}

/// Two of its runs at once fail, as with a fixed port.
#[test]
fn owns_a_file() {
    let path = env::var("OWNED").unwrap();
    fs::File::create_new(&path).unwrap();
    thread::spawn(|| thread::sleep(Duration::from_millis(100))).join().unwrap();
    fs::remove_file(path).unwrap();
}

#[test]
fn joins_under_a_lock() {
    let total = Arc::new(Mutex::new(0));
    let (mut ours, mut theirs) = UnixStream::pair().unwrap();
    let shared = total.clone();
    let child = thread::spawn(move || {
        theirs.write_all(&[1]).unwrap();
        *shared.lock().unwrap() += 1;
    });
    ours.read_exact(&mut [0]).unwrap();
    thread::sleep(Duration::from_millis(3));
    let _total = total.lock().unwrap();
    child.join().unwrap();
}

/// Nothing that obligo sees comes after the signal, so only a delay just there reverses the race.
mod too_early {
    use super::*;
    use std::sync::mpsc;

    fn race(signal: impl FnOnce() + Send + 'static, wait: impl FnOnce()) {
        let data = Arc::new(());
        let copy = data.clone();
        thread::spawn(move || {
            signal();
            drop(copy);
        });
        wait();
        thread::sleep(Duration::from_millis(1));
        Arc::into_inner(data).expect("the worker still has its copy");
    }

    #[test]
    fn by_a_message() {
        let (sender, receiver) = mpsc::channel();
        race(move || sender.send(()).unwrap(), || receiver.recv().unwrap());
    }

    #[test]
    fn by_a_flag() {
        static DONE: AtomicBool = AtomicBool::new(false);
        let wait = || {
            while !DONE.load(SeqCst) {
                thread::yield_now();
            }
        };
        race(|| DONE.store(true, SeqCst), wait);
    }
}

#[test]
fn acts_on_a_stale_check() {
    static IS_OPEN: AtomicBool = AtomicBool::new(true);
    let resource = Arc::new(());
    let handle = Arc::downgrade(&resource);
    let user = thread::spawn(move || {
        if IS_OPEN.load(SeqCst) {
            handle.upgrade().expect("it has closed");
        }
    });
    thread::sleep(Duration::from_millis(2));
    IS_OPEN.store(false, SeqCst);
    drop(resource);
    user.join().unwrap();
}
