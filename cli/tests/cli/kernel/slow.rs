//! Waits that cannot be proved endless. Each report must cite the lines that end with an arrow.

use std::io::{self, Read, Write};
use std::net::TcpListener;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

/// Well over the `OBLIGO_STALL_AFTER` that these run with.
const WHILE: Duration = Duration::from_millis(1500);

/// Each of these would return early if a signal came.
#[test]
fn looked_at_in_calls_that_do_not_restart() {
    let (mut reader, mut writer) = io::pipe().unwrap();
    let milliseconds = WHILE.as_millis() as i32;
    let sleeper = thread::spawn(move || unsafe { libc::usleep(milliseconds as u32 * 1000) }); // <-
    let writer = thread::spawn(move || writer.write(&vec![0; 1 << 20]).unwrap()); // <-
    assert_eq!(unsafe { libc::poll(std::ptr::null_mut(), 0, milliseconds) }, 0); // <-
    assert_eq!(sleeper.join().unwrap(), 0);
    assert_eq!(reader.read_to_end(&mut Vec::new()).unwrap(), writer.join().unwrap());
}

#[test]
fn looked_at_between_work_and_polls() {
    let start = Instant::now();
    while start.elapsed() < 2 * WHILE {
        let round = Instant::now();
        while round.elapsed() < Duration::from_millis(1) {}
        assert_eq!(unsafe { libc::poll(std::ptr::null_mut(), 0, 1) }, 0);
    }
}

#[test]
fn waits_for_a_slow_child() {
    Command::new("sleep").arg(WHILE.as_secs_f32().to_string()).status().unwrap(); // <-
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
