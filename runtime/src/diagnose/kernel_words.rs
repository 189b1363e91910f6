//! Words for what a thread waits for in the kernel, for who has the other end, and for why a proof failed.

use crate::engine::os::{self, Call, Descriptor, Direction, Doubt, OpenFile, Pid, Proof, ThreadState, Tid, Watch};
use crate::report::words::{counted, grouped, listed};
use std::io;

const STANDARD_STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];
const MOST_NAMES: usize = 3;

pub(super) fn is_own(pid: Pid) -> bool {
    u32::try_from(pid) == Ok(std::process::id())
}

/// `` `cat` (pid 12) ``.
pub(super) fn process(pid: Pid) -> String {
    match os::name_of(pid) {
        _ if is_own(pid) => "this process".to_owned(),
        Some(name) => format!("`{name}` (pid {pid})"),
        None => format!("process {pid}"),
    }
}

fn standard_stream(descriptor: &Descriptor) -> Option<&'static str> {
    STANDARD_STREAMS.get(usize::try_from(descriptor.number).ok()?).copied()
}

/// `a pipe`, or a file's path.
fn file(descriptor: &Descriptor) -> String {
    match &descriptor.file {
        OpenFile::Pipe(_) => "a pipe".to_owned(),
        OpenFile::Socket(_) => "a socket".to_owned(),
        OpenFile::Event(_) => "an eventfd".to_owned(),
        OpenFile::Timer { .. } => "a timer".to_owned(),
        OpenFile::Process(pid) => format!("the exit of {}", process(*pid)),
        OpenFile::Named(name) if name.starts_with(b"/dev/pts/") || name.starts_with(b"/dev/tty") => {
            "a terminal".to_owned()
        }
        OpenFile::Named(name) => format!("`{}`", String::from_utf8_lossy(name)),
    }
}

fn verb(direction: Direction) -> &'static str {
    match direction {
        Direction::Read => "reading from",
        Direction::Write => "writing to",
        Direction::Accept => "waiting for a client on",
    }
}

/// What a thread is doing: `reading from a pipe`. `thread_name` names the others of its process.
pub(super) fn activity(state: &ThreadState, thread_name: &dyn Fn(Tid) -> String) -> String {
    let activity = match &state.call {
        Call::Running => "running".to_owned(),
        Call::Stopped => "stopped".to_owned(),
        Call::Ended => "ended".to_owned(),
        Call::Disk => "waiting for a disk or a device".to_owned(),
        Call::Futex => "waiting on a futex".to_owned(),
        Call::SharedFutex => "waiting on a futex in shared memory".to_owned(),
        Call::Join(tid) => format!("joining {}", thread_name(*tid)),
        Call::Sleep => return "sleeping".to_owned(),
        Call::Signal => "waiting for a signal".to_owned(),
        Call::Child(Some(child)) => format!("waiting for {} to exit", process(*child)),
        Call::Child(None) => "waiting for a child to exit".to_owned(),
        Call::Transfer(Watch { descriptor, direction }) => match standard_stream(descriptor) {
            Some(stream) => format!("{} its {stream}, {}", verb(*direction), file(descriptor)),
            None => format!("{} {}", verb(*direction), file(descriptor)),
        },
        Call::Poll(watches) => format!("waiting for {}", polled_files(watches)),
        Call::FileLock(descriptor, _) => format!("waiting to lock {}", file(descriptor)),
        Call::Other(number) => format!("waiting in system call {number}"),
        Call::Unreadable(_) => "waiting in the kernel".to_owned(),
    };
    if state.is_timed { activity + ", timed" } else { activity }
}

/// As [`activity`], without quotes and without a locked file's folder.
pub(super) fn for_table(state: &ThreadState, thread_name: &dyn Fn(Tid) -> String) -> String {
    if let Call::FileLock(Descriptor { file: OpenFile::Named(path), .. }, _) = &state.call {
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        return format!("waiting to lock {}", String::from_utf8_lossy(name));
    }
    activity(state, thread_name).replace('`', "")
}

/// `I/O on 2 pipes, an eventfd`.
fn polled_files(watches: &[Watch]) -> String {
    let mut descriptors: Vec<&Descriptor> = watches.iter().map(|watch| &watch.descriptor).collect();
    descriptors.dedup();
    let mut kinds = Vec::new();
    for same in grouped(descriptors.into_iter().map(file), String::clone) {
        match same[0].strip_prefix("a ").or(same[0].strip_prefix("an ")) {
            Some(noun) if same.len() > 1 => kinds.push(counted(same.len() as u64, noun)),
            _ => kinds.push(same[0].clone()),
        }
    }
    if kinds.is_empty() { "I/O on nothing".to_owned() } else { format!("I/O on {}", listed(&kinds, MOST_NAMES)) }
}

/// The descriptors through which the wait of `state` on `awaited` could be ended.
fn other_ends<'a>(proof: &'a Proof, state: &ThreadState, awaited: &Descriptor) -> Vec<&'a Descriptor> {
    let ends = proof.ends.iter().filter(|end| end.waiter == state.tid && end.awaited == awaited.number);
    ends.map(|end| &end.holder).collect()
}

fn holders(ends: &[&Descriptor]) -> String {
    let mut names: Vec<String> = ends.iter().map(|end| process(end.pid)).collect();
    names.dedup();
    match &names[..] {
        [first, second] => format!("{first} and {second}"),
        _ => listed(&names, MOST_NAMES),
    }
}

/// `writing to its stdout, a full pipe that only this process can read`.
fn proved_watch(proof: &Proof, state: &ThreadState, watch: &Watch) -> Option<String> {
    let ends = other_ends(proof, state, &watch.descriptor);
    let childs_stream = ends.iter().find_map(|end| Some((end.pid, standard_stream(end).filter(|_| !is_own(end.pid))?)));
    let mut holders = holders(&ends);
    let role = match (standard_stream(&watch.descriptor), childs_stream) {
        (Some(stream), _) => format!("its {stream}, "),
        (None, Some((child, stream))) if is_pipe(watch) => {
            if ends.iter().all(|end| end.pid == child) {
                "that process".clone_into(&mut holders);
            }
            format!("the {stream} of {}, ", process(child))
        }
        _ => String::new(),
    };
    let what = match (&watch.descriptor.file, watch.direction) {
        (OpenFile::Pipe(_), Direction::Read) => format!("an empty pipe that only {holders} can write to"),
        (OpenFile::Pipe(_), _) => format!("a full pipe that only {holders} can read"),
        (OpenFile::Socket(_), Direction::Read) => format!("a socket whose other end is open only in {holders}"),
        (OpenFile::Socket(_), _) => format!("a full socket whose other end is open only in {holders}"),
        _ => return None,
    };
    Some(format!("{} {role}{what}", verb(watch.direction)))
}

/// As [`activity`], with who has the other end.
pub(super) fn proved_activity(proof: &Proof, state: &ThreadState, thread_name: &dyn Fn(Tid) -> String) -> String {
    if let Call::FileLock(descriptor, _) = &state.call {
        let holders = holders(&other_ends(proof, state, descriptor));
        return format!(
            "waiting to lock {}, which is locked through another descriptor in {holders}",
            file(descriptor)
        );
    }
    // An event loop also watches a socket of its own for signals, and all its sockets for room to write.
    let is_telling = |watch: &&Watch| matches!(state.call, Call::Transfer(_)) || is_pipe(watch);
    let watches = state.call.watches().iter().filter(is_telling);
    let told: Vec<String> = watches.take(MOST_NAMES).filter_map(|watch| proved_watch(proof, state, watch)).collect();
    if told.is_empty() { activity(state, thread_name) } else { told.join(", or ") }
}

fn is_pipe(watch: &Watch) -> bool {
    matches!(watch.descriptor.file, OpenFile::Pipe(_))
}

/// How to mend each wait of the proof that this process could have ended.
pub(super) fn advice(proof: &Proof) -> Vec<&'static str> {
    let mut advice = Vec::new();
    for state in &proof.sleepers {
        let is_ours = |awaited: &Descriptor| other_ends(proof, state, awaited).iter().any(|end| is_own(end.pid));
        let text = match &state.call {
            Call::FileLock(descriptor, _) if is_ours(descriptor) => {
                "a file that is opened again is locked apart from the first, even by one thread: release the first lock, or pass the locked `File` on"
            }
            Call::FileLock(..) => {
                "a child keeps the lock on each file that it inherits: unlock the file, or end the child first"
            }
            Call::Transfer(watch) if is_ours(&watch.descriptor) => advice_on(watch),
            Call::Poll(watches) => match watches.iter().find(|watch| is_pipe(watch) && is_ours(&watch.descriptor)) {
                Some(watch) => advice_on(watch),
                None => continue,
            },
            _ => continue,
        };
        if !advice.contains(&text) {
            advice.push(text);
        }
    }
    advice
}

fn advice_on(watch: &Watch) -> &'static str {
    let is_childs = !is_own(watch.descriptor.pid);
    match watch.direction {
        Direction::Read if is_childs => {
            "send the child what it waits for, or drop its input first so that it sees the end"
        }
        _ if is_childs => {
            "read each of the child's outputs while it runs, on a thread of its own or with `Child::wait_with_output`"
        }
        Direction::Read if is_pipe(watch) => {
            "drop each writing end of the pipe before reading to its end; a `Command` keeps those that it was given"
        }
        Direction::Read => {
            "one end has to send, or to close its half with `shutdown(Shutdown::Write)`, before it waits for the other"
        }
        _ => "the other end has to be read while this one is written to, so do the two on different threads",
    }
}

/// Why a wait that is long may yet end. `None` if the doubt adds nothing to the table of threads.
pub(super) fn doubt(doubt: &Doubt) -> Option<String> {
    Some(match doubt {
        Doubt::MayWake(ThreadState { pid, call: Call::Unreadable(errno), .. }) | Doubt::Unreadable { pid, errno } => {
            format!("obligo cannot look into {}: {}", process(*pid), io::Error::from_raw_os_error(*errno))
        }
        Doubt::MayWake(state) if is_own(state.pid) => return None,
        Doubt::MayWake(state) => format!("{} is {}", process(state.pid), activity(state, &|_| "a thread".to_owned())),
        Doubt::Outside(descriptor) => {
            let reason = match descriptor.file {
                OpenFile::Socket(_) => "that listens, has a timeout, or whose other end is out of sight",
                OpenFile::Pipe(_) => "whose other end is out of sight",
                OpenFile::Timer { .. } => "that is set",
                _ => "and obligo cannot tell who may end that",
            };
            format!("{} waits for {} {reason}", process(descriptor.pid), file(descriptor))
        }
        Doubt::Stranger(pid) => format!("it depends on {}, which is not a descendant of this process", process(*pid)),
        Doubt::Events(pid) => {
            format!("{} has a signal handler, a timer or an io_uring that could end it", process(*pid))
        }
        Doubt::Changed => return None,
    })
}
