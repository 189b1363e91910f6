//! The children that run schedules, and the pipe that their records come through. `explore::isolation` has the protocol.

use super::filter::{self, Filter};
use super::statics::Statics;
use crate::engine::os;
use crate::explore::isolation::{Forks, Next, Record};
use std::ffi::c_int;
use std::io::{self, BufReader, ErrorKind, PipeReader, PipeWriter, Read};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, RawFd};

/// A schedule that takes longer is not worth searching, and may be spinning on something that is no step.
const LONGEST_SCHEDULE_SECONDS: c_int = 4;
/// Set in a record's length if its child exits after it.
const LAST: u64 = 1 << 63;

/// Why no record came.
pub(super) enum Trouble {
    Unsuited(String),
    /// With this signal.
    Crashed(c_int),
}

/// Ends the process. It is told how many schedules had run.
type GiveUp = Box<dyn Fn(Trouble, u64)>;

enum Role {
    /// The parent, with no child at work.
    Idle,
    Parent {
        child: libc::pid_t,
        records: BufReader<PipeReader>,
    },
    Child(PipeWriter),
}

pub(super) struct Processes {
    role: Role,
    output: RawFd,
    statics: Statics,
    filter: Filter,
    /// A child that has sent its last record. The parent does not wait while the kernel takes it apart.
    exiting: Option<libc::pid_t>,
    schedules: u64,
    give_up: GiveUp,
}

/// Sends what this process prints to the emptied file `output`.
pub(super) fn redirect_output(output: RawFd) {
    // SAFETY: these calls take no pointers, and 1 and 2 stay open.
    unsafe {
        libc::ftruncate(output, 0);
        libc::dup2(output, 1);
        libc::dup2(output, 2);
    }
}

/// The child's status, as `waitpid` gives it.
fn wait_for(child: libc::pid_t) -> c_int {
    let mut status = 0;
    // SAFETY: `status` is valid for writing.
    while unsafe { libc::waitpid(child, &mut status, 0) } < 0 && is_interrupted() {}
    status
}

fn is_interrupted() -> bool {
    io::Error::last_os_error().kind() == ErrorKind::Interrupted
}

fn kill(child: libc::pid_t) {
    // SAFETY: the child has not been waited for, so the id is still its own.
    unsafe { libc::kill(child, libc::SIGKILL) };
    wait_for(child);
}

fn has_input_in_time(records: &BufReader<PipeReader>) -> bool {
    let mut wanted = libc::pollfd { fd: records.get_ref().as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: it is one valid `pollfd`.
    !records.buffer().is_empty() || unsafe { libc::poll(&mut wanted, 1, LONGEST_SCHEDULE_SECONDS * 1000) } != 0
}

/// Returns the record, and its length as it was sent.
fn read_record(records: &mut impl Read) -> io::Result<(Record, u64)> {
    let mut header = [0; 8];
    records.read_exact(&mut header)?;
    let header = u64::from_ne_bytes(header);
    let mut bytes = vec![0; (header & !LAST) as usize];
    records.read_exact(&mut bytes)?;
    Ok((bytes.into_iter().map(MaybeUninit::new).collect(), header))
}

fn write_record(pipe: &PipeWriter, record: &[MaybeUninit<u8>], flags: u64) {
    let header = (record.len() as u64 | flags).to_ne_bytes().map(MaybeUninit::new);
    let message = [&header[..], record].concat();
    let mut rest = &message[..];
    while !rest.is_empty() {
        // SAFETY: `rest` is valid for reading, and the kernel does not mind padding.
        match usize::try_from(unsafe { libc::write(pipe.as_raw_fd(), rest.as_ptr().cast(), rest.len()) }) {
            Ok(written) => rest = &rest[written..],
            Err(_) if is_interrupted() => {}
            Err(_) => os::exit_now(0),
        }
    }
}

fn trouble_from(status: c_int) -> Trouble {
    match filter::reason(status) {
        Some(reason) => Trouble::Unsuited(reason.to_owned()),
        None if libc::WIFSIGNALED(status) => Trouble::Crashed(libc::WTERMSIG(status)),
        None => Trouble::Unsuited("it ends its process".to_owned()),
    }
}

impl Processes {
    pub fn new(output: RawFd, statics: Statics, give_up: GiveUp) -> Processes {
        Processes { role: Role::Idle, output, statics, filter: Filter::new(), exiting: None, schedules: 0, give_up }
    }

    fn fork(&mut self) -> io::Result<Role> {
        let (reader, writer) = io::pipe()?;
        self.statics.remember();
        // SAFETY: the other threads of this process only wait for this one, and hold no lock.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                redirect_output(self.output);
                self.filter.apply();
                Ok(Role::Child(writer))
            }
            child => {
                if let Some(exiting) = self.exiting.take() {
                    wait_for(exiting);
                }
                Ok(Role::Parent { child, records: BufReader::new(reader) })
            }
        }
    }

    fn try_next(&mut self) -> Result<Next, Trouble> {
        if matches!(self.role, Role::Idle) {
            self.role = self.fork().map_err(|error| Trouble::Unsuited(format!("its process cannot fork: {error}")))?;
        }
        let Role::Parent { child, records } = &mut self.role else { return Ok(Next::Run) };
        if !has_input_in_time(records) {
            kill(*child);
            return Err(Trouble::Unsuited(format!("one schedule takes over {LONGEST_SCHEDULE_SECONDS} s")));
        }
        let (record, header) = read_record(records).map_err(|_| trouble_from(wait_for(*child)))?;
        if header & LAST != 0 {
            self.exiting = Some(*child);
            self.role = Role::Idle;
        }
        self.schedules += 1;
        Ok(Next::Record(record))
    }
}

impl Forks for Processes {
    fn next(&mut self) -> Next {
        self.try_next().unwrap_or_else(|trouble| {
            (self.give_up)(trouble, self.schedules);
            unreachable!("giving up ends the process")
        })
    }

    fn send(&mut self, record: &[MaybeUninit<u8>]) {
        // SAFETY: `lseek` takes no pointers.
        let has_printed = unsafe { libc::lseek(self.output, 0, libc::SEEK_END) } != 0;
        match &self.role {
            Role::Child(pipe) if !has_printed && self.statics.are_untouched() => write_record(pipe, record, 0),
            _ => self.send_and_exit(record),
        }
    }

    fn send_and_exit(&mut self, record: &[MaybeUninit<u8>]) -> ! {
        if let Role::Child(pipe) = &self.role {
            write_record(pipe, record, LAST);
        }
        os::exit_now(0)
    }

    fn finish(&mut self) {
        match std::mem::replace(&mut self.role, Role::Idle) {
            Role::Child(_) => os::exit_now(0),
            Role::Parent { child, .. } => kill(child),
            Role::Idle => {}
        }
    }
}
