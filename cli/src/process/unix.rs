//! Passes an interruption on to every descendant, once the watched ones have shown their threads.
//!
//! The children stay in our process group, because one in a group of its own cannot read the terminal. So they are
//! found by their parents instead, which needs Linux's `/proc`; elsewhere only cargo itself is signalled.

use rustix::process::{self as system, Pid, Signal, WaitOptions};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::io::IsTerminal;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, ExitStatus};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

const POLL: Duration = Duration::from_millis(10);

/// How long the children may take to tidy up before they are killed.
const GRACE: Duration = Duration::from_secs(2);

/// How long the watchdogs have to notice an interruption, and then to show their threads.
const TO_NOTICE: Duration = Duration::from_millis(250);
const TO_SHOW: Duration = Duration::from_secs(8);

/// The signal that interrupted us, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub fn watch_for_interruption() -> io::Result<()> {
    // A test whose cargo has died becomes our child, and not init's, so it can still be found. Some sandboxes refuse.
    #[cfg(target_os = "linux")]
    let _ = system::set_child_subreaper(Some(system::getpid()));
    // `nohup` takes stderr off the terminal, and wants a hang-up ignored.
    let hang_up = io::stderr().is_terminal().then_some(SIGHUP);
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up) {
        signal_hook::flag::register_usize(signal, Arc::clone(&RECEIVED), signal as usize)?;
    }
    Ok(())
}

fn received() -> Option<Signal> {
    Signal::from_named_raw(RECEIVED.load(Ordering::SeqCst) as i32)
}

pub fn is_interrupted() -> bool {
    received().is_some()
}

/// A shell stops its script only if the command died of the signal.
pub fn die_if_interrupted() {
    if let Some(signal) = received() {
        let _ = signal_hook::low_level::emulate_default_handler(signal.as_raw());
    }
}

pub fn fatal_signal(status: ExitStatus) -> Option<i32> {
    status.signal()
}

pub fn wait(child: Child, report_folder: Option<&Path>) -> io::Result<ExitStatus> {
    let mut family = Family { child: Pid::from_child(&child), status: None };
    loop {
        family.reap()?;
        if let Some(signal) = received() {
            if let Some(folder) = report_folder {
                let_threads_be_shown(folder);
            }
            family.end(signal, report_folder)?;
        }
        if let Some(status) = family.status {
            return Ok(status);
        }
        thread::sleep(POLL);
    }
}

/// The runtime's side of this is in `engine/os/linux/tool/interruption.rs`.
fn let_threads_be_shown(folder: &Path) {
    if fs::write(folder.join("interrupted"), "").is_err() {
        return;
    }
    let start = Instant::now();
    while start.elapsed() < TO_NOTICE || (start.elapsed() < TO_SHOW && any_is_showing(folder)) {
        thread::sleep(POLL);
    }
}

fn any_is_showing(folder: &Path) -> bool {
    let is_notice = |entry: fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b"showing-");
    fs::read_dir(folder).is_ok_and(|entries| entries.flatten().any(is_notice))
}

struct Family {
    child: Pid,
    status: Option<ExitStatus>,
}

impl Family {
    /// Collects the child, and adopted orphans too: a test that waits for one to vanish must not find a zombie.
    fn reap(&mut self) -> io::Result<()> {
        loop {
            match system::wait(WaitOptions::NOHANG) {
                Ok(Some((pid, status))) if pid == self.child => {
                    self.status = Some(ExitStatus::from_raw(status.as_raw()))
                }
                Ok(Some(_)) => {}
                Ok(None) => return Ok(()),
                Err(_) if self.status.is_some() => return Ok(()),
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn end(&mut self, signal: Signal, report_folder: Option<&Path>) -> io::Result<()> {
        // The terminal has told the whole group already, and many programs take a second Ctrl-C as "stop at once".
        if signal != Signal::INT || rustix::termios::tcgetpgrp(io::stdin()) != Ok(system::getpgrp()) {
            self.signal(signal);
        }
        let signalled = Instant::now();
        let mut start = signalled;
        let mut killed: Option<Instant> = None;
        // The limit is for a process that cannot be killed, such as another user's.
        while !self.members().is_empty() && killed.is_none_or(|at| at.elapsed() < 2 * GRACE) {
            // A watchdog that was late to notice gets its time all the same.
            if signalled.elapsed() < TO_SHOW && report_folder.is_some_and(any_is_showing) {
                start = Instant::now();
            }
            if start.elapsed() > GRACE {
                self.signal(Signal::KILL);
                killed.get_or_insert_with(Instant::now);
            }
            thread::sleep(POLL);
            self.reap()?;
        }
        Ok(())
    }

    fn signal(&self, signal: Signal) {
        for member in self.members() {
            // It may have ended since it was listed.
            let _ = system::kill_process(member, signal);
        }
    }

    fn members(&self) -> Vec<Pid> {
        let mut members = descendants();
        if self.status.is_none() && !members.contains(&self.child) {
            members.push(self.child);
        }
        members
    }
}

fn descendants() -> Vec<Pid> {
    let Ok(entries) = fs::read_dir("/proc") else { return Vec::new() };
    let parents: Vec<(Pid, Pid)> = entries.filter_map(|entry| process_and_parent(&entry.ok()?)).collect();
    let mut found = vec![system::getpid()];
    let mut visited = 0;
    while let Some(&ancestor) = found.get(visited) {
        found.extend(parents.iter().filter(|(_, parent)| *parent == ancestor).map(|(process, _)| *process));
        visited += 1;
    }
    found.split_off(1)
}

fn process_and_parent(entry: &fs::DirEntry) -> Option<(Pid, Pid)> {
    let pid = |text: &str| Pid::from_raw(text.parse().ok()?);
    let process = pid(entry.file_name().to_str()?)?;
    let stat = String::from_utf8_lossy(&fs::read(entry.path().join("stat")).ok()?).into_owned();
    // `PID (NAME) STATE PARENT ...`, where the name may hold anything.
    Some((process, pid(stat.rsplit_once(')')?.1.split_whitespace().nth(1)?)?))
}
