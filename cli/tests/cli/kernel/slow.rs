//! Waits that cannot be proved endless. Each report must cite the lines that end with an arrow.

use std::io::{self, Read, Write};
use std::net::TcpListener;
use std::os::fd::AsRawFd;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

/// Whether obligo has warned of this run.
fn has_been_shown() -> bool {
    let folder = std::fs::read_dir(std::env::var_os("OBLIGO_SUMMARY_DIR").unwrap()).unwrap();
    folder.flatten().any(|file| file.path().extension().is_some_and(|extension| extension == "json"))
}

fn once_shown(action: impl FnOnce() + Send + 'static) {
    thread::spawn(|| {
        while !has_been_shown() {
            thread::sleep(Duration::from_millis(50));
        }
        action();
    });
}

/// Each of these would return early if a signal came.
#[test]
fn looked_at_in_calls_that_do_not_restart() {
    let (mut reader, mut writer) = io::pipe().unwrap();
    let (bell, ringer) = io::pipe().unwrap();
    let mut entry = libc::pollfd { fd: bell.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let poller = thread::spawn(move || unsafe { libc::poll(&mut entry, 1, -1) }); // <-
    let writer = thread::spawn(move || writer.write(&vec![0; 1 << 20]).unwrap()); // <-
    once_shown(|| drop(ringer));
    assert_eq!(unsafe { libc::poll(&mut entry, 1, 600_000) }, 1); // <-
    assert_eq!(poller.join().unwrap(), 1);
    assert_eq!(reader.read_to_end(&mut Vec::new()).unwrap(), 1 << 20);
    writer.join().unwrap();
}

#[test]
fn looked_at_between_work_and_polls() {
    while !has_been_shown() {
        let round = Instant::now();
        while round.elapsed() < Duration::from_millis(1) {}
        assert_eq!(unsafe { libc::poll(std::ptr::null_mut(), 0, 1) }, 0);
    }
}

#[test]
fn waits_for_a_slow_child() {
    let mut child = Command::new("sleep").arg("600").spawn().unwrap();
    let pid = child.id() as i32;
    once_shown(move || _ = unsafe { libc::kill(pid, libc::SIGKILL) });
    child.wait().unwrap(); // <-
}

#[test]
fn endless_wait_for_a_child() {
    Command::new("sh").args(["-c", "sleep 2; echo listening; exec sleep 600"]).status().unwrap(); // <-
}

#[test]
fn endless_accept() {
    static SERVING: Mutex<()> = Mutex::new(());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let _serving = SERVING.lock().unwrap();
    writeln!(io::stdout(), "listening").unwrap();
    listener.accept().unwrap(); // <-
}

#[test]
fn endless_spin() {
    static READY: AtomicBool = AtomicBool::new(false);
    let waits = || while !READY.load(Ordering::Acquire) {}; // <-
    thread::spawn(waits).join().unwrap(); // <-
}

#[test]
fn endless_polling() {
    let (_sender, receiver) = mpsc::channel::<()>();
    while receiver.recv_timeout(Duration::from_millis(20)).is_err() {} // <-
}

#[test]
fn endless_beside_a_ticker() {
    thread::spawn(|| (0..).for_each(|_| thread::sleep(Duration::from_millis(20)))); // <-
    let (mut reader, _writer) = io::pipe().unwrap();
    reader.read_exact(&mut [0]).unwrap(); // <-
}

#[test]
fn endless_with_a_signal_handler() {
    extern "C" fn ignore(_signal: i32) {}
    unsafe { libc::signal(libc::SIGTERM, ignore as *const () as usize) };
    let (mut reader, _writer) = io::pipe().unwrap();
    writeln!(io::stdout(), "listening").unwrap();
    reader.read_exact(&mut [0]).unwrap(); // <-
}

#[test]
fn endless_for_an_unreadable_child() {
    let (mut reader, writer) = io::pipe().unwrap();
    unsafe {
        // Root may look into any process.
        if libc::getuid() == 0 {
            assert_eq!(libc::setuid(65534), 0);
            libc::prctl(libc::PR_SET_DUMPABLE, 1);
        }
        if libc::fork() == 0 {
            libc::prctl(libc::PR_SET_DUMPABLE, 0);
            drop(writer);
            libc::_exit(reader.read(&mut [0]).is_err().into());
        }
        libc::wait(std::ptr::null_mut()); // <-
    }
}
