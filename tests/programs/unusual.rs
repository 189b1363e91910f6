//! Programs that fork, or that are meant never to end.

use obligo::sync::mpsc;
use obligo::thread::{self, JoinHandle};

/// The exit status of a forked child that runs `body`.
#[cfg(unix)]
fn in_forked_child(body: impl FnOnce()) -> i32 {
    let mut status = 0;
    // SAFETY: the other threads hold no lock that the child needs, and `status` is valid for writing.
    unsafe {
        if libc::fork() == 0 {
            body();
            libc::_exit(0);
        }
        libc::wait(&mut status);
    }
    assert!(libc::WIFEXITED(status), "the child was killed");
    libc::WEXITSTATUS(status)
}

#[cfg(not(unix))]
fn in_forked_child(_body: impl FnOnce()) -> i32 {
    panic!("this system has no fork")
}

fn idle_workers() -> Vec<(mpsc::Sender<u32>, JoinHandle<u32>)> {
    let worker = |_| {
        let (jobs, inbox) = mpsc::channel();
        (jobs, thread::spawn(move || inbox.iter().sum()))
    };
    let workers = (0..8).map(worker).collect();
    crate::let_the_others_block();
    workers
}

/// The child's threads get the stacks on which the parent's were waiting.
pub fn forks_beside_idle_workers() {
    let _parents = idle_workers();
    let status = in_forked_child(|| {
        for (jobs, worker) in (0..100).flat_map(|_| idle_workers()) {
            jobs.send(1).unwrap();
            drop(jobs);
            assert_eq!(worker.join().unwrap(), 1);
        }
    });
    assert_eq!(status, 0);
}

pub fn forked_child_hangs() {
    let _parents = idle_workers();
    std::process::exit(in_forked_child(|| {
        let (_sender, receiver) = mpsc::channel::<()>();
        receiver.recv().unwrap();
    }));
}

pub fn parks_until_killed() {
    let _workers = idle_workers();
    println!("ready");
    loop {
        thread::park();
    }
}
