//! Each test hangs for good, in the kernel. Its report must cite the lines that end with an arrow.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::AtomicU32;
use std::sync::{Barrier, Mutex, mpsc};
use std::thread;

fn shell(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn cat() -> Child {
    shell("exec cat").spawn().unwrap()
}

fn lock_file(name: &str) -> File {
    File::create(format!("{}/{name}.lock", env!("CARGO_TARGET_TMPDIR"))).unwrap()
}

fn connection() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    (TcpStream::connect(listener.local_addr().unwrap()).unwrap(), listener.accept().unwrap().0)
}

#[test]
fn child_awaits_the_end_of_its_input() {
    let mut child = cat();
    let _input = child.stdin.take();
    child.wait().unwrap(); // <-
}

#[test]
fn child_handles_every_fatal_signal() {
    let mut child = shell("exec sort").spawn().unwrap();
    child.stdout.as_mut().unwrap().read_to_end(&mut Vec::new()).unwrap(); // <-
}

#[test]
fn both_pipes_are_full() {
    let mut child = cat();
    child.stdin.as_mut().unwrap().write_all(&vec![0; 1 << 20]).unwrap(); // <-
}

#[test]
fn grandchild_fills_the_other_pipe() {
    let mut child = shell("head -c 1000000 /dev/zero >&2; echo").spawn().unwrap();
    child.stdout.as_mut().unwrap().read_to_end(&mut Vec::new()).unwrap(); // <-
}

#[test]
fn orphan_keeps_the_output_open() {
    let mut child = shell("exec 3<&0; cat <&3 &").spawn().unwrap();
    let _input = child.stdin.take();
    child.wait_with_output().unwrap(); // <-
}

#[test]
fn shell_waits_for_its_job() {
    let mut child = shell("exec 3<&0; cat <&3 & wait").spawn().unwrap();
    let _input = child.stdin.take();
    child.wait().unwrap(); // <-
}

#[test]
fn own_pipe_is_never_closed() {
    let (mut reader, _writer) = io::pipe().unwrap();
    io::copy(&mut reader, &mut lock_file("copy")).unwrap(); // <-
}

#[test]
fn reader_thread_is_awaited_on_a_channel() {
    let mut child = cat();
    let mut output = child.stdout.take().unwrap();
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(output.read(&mut [0]))); // <-
    receiver.recv().unwrap().unwrap(); // <-
}

#[test]
fn joined_thread_reads_for_ever() {
    let (mut reader, _writer) = io::pipe().unwrap();
    let read = move || reader.read(&mut [0]); // <-
    let thread = thread::Builder::new().name("reader".to_owned()).spawn(read).unwrap();
    thread.join().unwrap().unwrap(); // <-
}

#[test]
fn tcp_ends_both_read() {
    let (mut client, mut server) = connection();
    thread::spawn(move || server.read(&mut [0])); // <-
    client.read_exact(&mut [0]).unwrap(); // <-
}

#[test]
fn tcp_ends_both_write() {
    let (mut client, mut server) = connection();
    let server = thread::spawn(move || server.write_all(&vec![0; 64 << 20])); // <-
    client.write_all(&vec![0; 64 << 20]).unwrap(); // <-
    server.join().unwrap().unwrap();
}

#[test]
fn socket_pair_with_a_child() {
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    let _child = shell("exec cat").stdin(OwnedFd::from(theirs)).spawn().unwrap();
    ours.read_exact(&mut [0]).unwrap(); // <-
}

#[test]
fn file_is_locked_twice() {
    let outer = lock_file("twice");
    outer.lock_shared().unwrap();
    lock_file("twice").lock().unwrap(); // <-
}

#[test]
fn child_inherited_the_lock() {
    let file = lock_file("inherited");
    file.lock().unwrap();
    let _child = shell("exec cat").stderr(file).spawn().unwrap();
    lock_file("inherited").lock().unwrap(); // <-
}

#[test]
fn range_is_locked_twice() {
    let files = [lock_file("range"), lock_file("range")];
    for (file, l_start) in files.iter().zip([0, 5]) {
        let range = libc::flock { l_type: libc::F_WRLCK as _, l_whence: 0, l_start, l_len: 10, l_pid: 0 };
        unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLKW, &range) }; // <-
    }
}

#[test]
fn c_mutex_is_locked_twice() {
    let mut mutex = libc::PTHREAD_MUTEX_INITIALIZER;
    unsafe { libc::pthread_mutex_lock(&mut mutex) };
    unsafe { libc::pthread_mutex_lock(&mut mutex) }; // <-
}

#[test]
fn bare_futex_is_never_woken() {
    let word = AtomicU32::new(0);
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAIT, 0, 0usize) }; // <-
}

#[test]
fn stdin_lock_crosses_a_mutex() {
    static COUNT: Mutex<u8> = Mutex::new(0);
    static BOTH: Barrier = Barrier::new(2);
    thread::spawn(|| {
        let _input = io::stdin().lock();
        BOTH.wait();
        *COUNT.lock().unwrap() += 1; // <-
    });
    let _count = COUNT.lock().unwrap(); // <-
    BOTH.wait();
    drop(io::stdin().lock()); // <-
}

#[test]
fn epoll_on_an_event_and_a_pipe() {
    let (reader, _writer) = io::pipe().unwrap();
    let mut event = libc::epoll_event { events: libc::EPOLLIN as u32, u64: 0 };
    unsafe {
        let epoll = libc::epoll_create1(0);
        libc::epoll_ctl(epoll, libc::EPOLL_CTL_ADD, libc::eventfd(0, 0), &mut event);
        libc::epoll_ctl(epoll, libc::EPOLL_CTL_ADD, reader.as_raw_fd(), &mut event);
        libc::epoll_wait(epoll, &mut event, 1, -1); // <-
    }
}

#[test]
fn hang_after_a_stop() {
    let script = "kill -STOP $PPID; sleep 0.1; kill -CONT $PPID";
    shell(script).status().unwrap();
    let (_sender, receiver) = mpsc::channel::<()>();
    receiver.recv().unwrap(); // <-
}

#[test]
fn forked_child_hangs() {
    let mut status = 0;
    if unsafe { libc::fork() } == 0 {
        let (_sender, receiver) = mpsc::channel::<()>();
        receiver.recv().unwrap(); // <-
    }
    unsafe { libc::wait(&mut status) };
    assert_ne!(libc::WEXITSTATUS(status), 101, "the child has failed");
}

#[test]
fn parks_with_nobody_to_kill_it() {
    thread::park(); // <-
}
