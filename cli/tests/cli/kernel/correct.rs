//! Each test looks stuck for a while, and then ends by itself.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// Several times what a proof takes. The scripts know it as `$WHILE`.
const WHILE: Duration = Duration::from_millis(1500);

fn shell(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script]).env("WHILE", WHILE.as_secs_f32().to_string());
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    command
}

fn waits_to_be_killed(mut child: Child) {
    let _input = child.stdin.take();
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}

#[test]
fn slow_child() {
    assert!(shell("sleep $WHILE").status().unwrap().success());
}

#[test]
fn orphan_keeps_the_pipe_and_writes_late() {
    assert_eq!(shell("(sleep $WHILE; echo late) | cat &").output().unwrap().stdout, b"late\n");
}

#[test]
fn orphan_shares_a_pipe_whose_both_ends_are_ours_too() {
    let (mut reader, writer) = io::pipe().unwrap();
    shell("(sleep $WHILE; echo) &").stdout(writer.try_clone().unwrap()).status().unwrap();
    reader.read_exact(&mut [0]).unwrap();
}

#[test]
fn script_kills_itself_after_a_time() {
    waits_to_be_killed(shell("(sleep $WHILE; kill $$) >&- & exec cat").spawn().unwrap());
}

#[test]
fn one_child_kills_another() {
    let victim = shell("exec cat").spawn().unwrap();
    let _killer = shell(&format!("sleep $WHILE; kill {}", victim.id())).spawn().unwrap();
    waits_to_be_killed(victim);
}

#[test]
fn orphan_kills_a_child() {
    let victim = shell("exec cat").spawn().unwrap();
    shell(&format!("(sleep $WHILE; kill {}) &", victim.id())).status().unwrap();
    waits_to_be_killed(victim);
}

#[test]
fn child_runs_under_a_time_limit() {
    let mut child = shell("exec timeout $WHILE cat").spawn().unwrap();
    let _input = child.stdin.take();
    assert_eq!(child.wait().unwrap().code(), Some(124));
}

#[test]
fn lock_is_held_by_another_process() {
    let open = || File::create(format!("{}/held.lock", env!("CARGO_TARGET_TMPDIR"))).unwrap();
    let first = open();
    first.lock().unwrap();
    shell("sleep $WHILE &").stderr(first).status().unwrap();
    open().lock().unwrap();
}

#[test]
fn server_waits_for_a_client() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    shell(&format!("(sleep $WHILE; bash -c 'echo >/dev/tcp/127.0.0.1/{port}') &")).status().unwrap();
    listener.accept().unwrap();
}

#[test]
fn socket_has_a_timeout() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let _server = listener.accept().unwrap();
    client.set_read_timeout(Some(WHILE)).unwrap();
    assert_eq!(client.read(&mut [0]).unwrap_err().kind(), io::ErrorKind::WouldBlock);
}

#[test]
fn childs_socket_has_a_timeout() {
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_read_timeout(Some(WHILE)).unwrap();
    let _child = shell("exec cat 2>&-").stdin(OwnedFd::from(theirs)).spawn().unwrap();
    assert_eq!(ours.read(&mut [0]).unwrap(), 0);
}

#[test]
fn slow_reader_drains_a_full_pipe() {
    let mut child = shell("sleep $WHILE; cat >/dev/null").spawn().unwrap();
    child.stdin.take().unwrap().write_all(&vec![0; 1 << 20]).unwrap();
    assert!(child.wait().unwrap().success());
}

#[test]
fn poll_has_a_timeout() {
    let (reader, _writer) = io::pipe().unwrap();
    let mut entry = libc::pollfd { fd: reader.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    assert_eq!(unsafe { libc::poll(&mut entry, 1, WHILE.as_millis() as i32) }, 0);
}

#[test]
fn timer_descriptor_is_set() {
    unsafe {
        let mut expiry: libc::itimerspec = std::mem::zeroed();
        expiry.it_value.tv_sec = 1;
        let timer = libc::timerfd_create(libc::CLOCK_MONOTONIC, 0);
        libc::timerfd_settime(timer, 0, &expiry, std::ptr::null_mut());
        assert_eq!(libc::read(timer, [0u8; 8].as_mut_ptr().cast(), 8), 8);
    }
}

#[test]
fn semaphore_is_shared_with_a_forked_child() {
    unsafe {
        let flags = libc::MAP_SHARED | libc::MAP_ANONYMOUS;
        let semaphore = libc::mmap(std::ptr::null_mut(), 4096, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0).cast();
        libc::sem_init(semaphore, 1, 0);
        if libc::fork() == 0 {
            libc::usleep(WHILE.as_micros() as u32);
            libc::_exit(libc::sem_post(semaphore));
        }
        assert_eq!(libc::sem_wait(semaphore), 0);
    }
}

#[test]
fn signal_handler_writes_to_the_pipe() {
    extern "C" fn write_a_byte(_signal: i32) {
        unsafe { libc::write(100, [0u8].as_ptr().cast(), 1) };
    }
    let (mut reader, writer) = io::pipe().unwrap();
    unsafe {
        libc::dup2(writer.as_raw_fd(), 100);
        libc::signal(libc::SIGALRM, write_a_byte as *const () as usize);
        libc::alarm(1);
    }
    reader.read_exact(&mut [0]).unwrap();
}

#[test]
fn helper_parks_until_it_is_killed() {
    while std::env::var_os("IS_HELPER").is_some() {
        std::thread::park();
    }
    let mut helper = Command::new(std::env::current_exe().unwrap());
    helper.args(["--exact", "helper_parks_until_it_is_killed"]).env("IS_HELPER", "1").stdout(Stdio::null());
    let mut helper = helper.spawn().unwrap();
    std::thread::sleep(WHILE);
    unsafe { libc::kill(helper.id() as i32, libc::SIGTERM) };
    assert_eq!(helper.wait().unwrap().signal(), Some(libc::SIGTERM));
}
