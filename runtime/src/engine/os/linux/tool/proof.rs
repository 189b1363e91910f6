//! Extends the proof that this process sleeps for good to the processes that it waits for.
//!
//! A wait on a pipe, a socket, a file lock or a child can be ended only by certain processes: those that have the other
//! end. Each such process joins the proof, with all its threads, whose waits are followed in turn. The proof stands when
//! no member can run and no other process can end a member's wait.
//!
//! Processes fork and pass descriptors on while they are read, so one pass proves nothing. Two equal passes do: no member
//! ran between them, and so none changed its descriptors during the second.

use super::calls::thread_state;
use super::interruption::held_signals;
use super::process::{self, own_pid, unreadable};
use super::{family, file_locks, sockets};
use crate::base::{SysVec, sys_vec, sys_vec_of};
use crate::engine::os::system::proc_files;
use crate::engine::os::system::procfs::{handled_signals, signal_bit};
use crate::engine::os::{Call, Descriptor, Direction, Doubt, OpenFile, OtherEnd, Pid, Proof, ThreadState, Tid, Watch};
use std::io;

/// How often the list of all processes is read again for those that started meanwhile.
const MOST_LISTINGS: usize = 8;

/// One pass over the waits of `threads`, which are of this process. The caller shows that its other threads sleep for
/// good, and compares two passes. `ignores_timeout` vouches for threads whose timeout leads to nothing.
pub(crate) fn prove(threads: &[Tid], ignores_timeout: &dyn Fn(Tid) -> bool) -> Result<Proof, Doubt> {
    let mut search = Search::new();
    for &tid in threads {
        let state = thread_state(own_pid(), tid).map_err(unreadable(own_pid()))?;
        if !only_others_can_end(&state.call) || (state.is_timed && !ignores_timeout(tid)) {
            return Err(Doubt::MayWake(state));
        }
        search.proof.sleepers.push(state);
    }
    let own_signals = signals_handled_by(own_pid())? & !held_signals();
    if own_signals & !signal_bit(libc::SIGCHLD) != 0 {
        return Err(Doubt::Events(own_pid()));
    }
    let is_inward = |state: &ThreadState| matches!(state.call, Call::Futex | Call::Join(_) | Call::Ended);
    if own_signals == 0 && search.proof.sleepers.iter().all(is_inward) {
        return Ok(search.proof);
    }
    search.family = family::family()?;
    if own_signals != 0 {
        search.admit_family()?;
    }
    // The family is few processes, and is nearly always where a doubt lies. The rest are read only after it.
    search.list_family()?;
    search.follow_waits()?;
    if !search.proof.ends.is_empty() || search.unanswered.is_some() {
        search.list_the_rest()?;
        search.follow_waits()?;
    }
    search.finish()
}

/// Whether, apart from its timeout, nothing ends this wait but what some thread does.
fn only_others_can_end(call: &Call) -> bool {
    call.awaits_other_end() || matches!(call, Call::Ended | Call::Futex | Call::Join(_))
}

/// A program such as `sort` handles every fatal signal, to clean up, which is no sign that it has set an alarm. bash,
/// whose `read -t` may set one, leaves out `SIGPROF`.
fn expects_an_alarm(handled: u64) -> bool {
    let handles = |signal| handled & signal_bit(signal) != 0;
    let only_cleans_up = [libc::SIGPROF, libc::SIGVTALRM, libc::SIGXCPU, libc::SIGXFSZ].into_iter().all(handles);
    handles(libc::SIGALRM) && !only_cleans_up
}

fn signals_handled_by(pid: Pid) -> Result<u64, Doubt> {
    let status = proc_files::read(format_args!("/proc/{pid}/status")).map_err(unreadable(pid))?;
    handled_signals(&status).ok_or(Doubt::Unreadable { pid, errno: libc::ENOSYS })
}

struct Search {
    proof: Proof,
    /// This process and its descendants.
    family: SysVec<Pid>,
    /// The other processes whose threads are among the sleepers.
    members: SysVec<Pid>,
    /// The processes whose descriptors are in `descriptors`.
    listed: SysVec<Pid>,
    descriptors: SysVec<Descriptor>,
    /// An awaited descriptor whose other end none of the listed processes has.
    unanswered: Option<Descriptor>,
}

impl Search {
    fn new() -> Search {
        Search {
            proof: Proof { sleepers: sys_vec(), ends: sys_vec(), has_watched_process: false },
            family: sys_vec(),
            members: sys_vec(),
            listed: sys_vec(),
            descriptors: sys_vec(),
            unanswered: None,
        }
    }

    fn list_family(&mut self) -> Result<(), Doubt> {
        for pid in self.family.clone() {
            self.list(pid)?;
        }
        Ok(())
    }

    /// A process that holds an end may fork and exit before it is read, so this goes on until no process is new.
    fn list_the_rest(&mut self) -> Result<(), Doubt> {
        for _ in 0..MOST_LISTINGS {
            let mut pids = proc_files::numbers_in(format_args!("/proc")).map_err(unreadable(own_pid()))?;
            pids.retain(|pid| !self.listed.contains(pid));
            if pids.is_empty() {
                return Ok(());
            }
            for pid in pids {
                self.list(pid)?;
            }
        }
        Err(Doubt::Changed)
    }

    fn list(&mut self, pid: Pid) -> Result<(), Doubt> {
        self.listed.push(pid);
        let Err(error) = process::list_descriptors(pid, &mut self.descriptors) else { return Ok(()) };
        // Most processes of a system are other users'. Only one that came from here can have inherited a descriptor.
        if error.kind() != io::ErrorKind::NotFound && family::is_alive(pid) && family::may_descend_from_us(pid) {
            return Err(unreadable(pid)(error));
        }
        Ok(())
    }

    /// Follows each sleeper's wait into the listed processes. That may add sleepers.
    fn follow_waits(&mut self) -> Result<(), Doubt> {
        self.proof.ends.clear();
        self.unanswered = None;
        let mut visited = 0;
        while let Some(sleeper) = self.proof.sleepers.get(visited).cloned() {
            for watch in sleeper.call.watches() {
                self.follow_watch(sleeper.tid, watch)?;
            }
            match &sleeper.call {
                Call::Child(_) => self.admit_family()?,
                Call::FileLock(file, request) => {
                    self.admit_holders(sleeper.tid, file, 0, &|other| file_locks::blocks(other, file, *request))?
                }
                _ => {}
            }
            visited += 1;
        }
        Ok(())
    }

    fn follow_watch(&mut self, waiter: Tid, watch: &Watch) -> Result<(), Doubt> {
        let awaited = &watch.descriptor;
        match awaited.file {
            OpenFile::Pipe(_) => {
                let own_mode = process::access_mode(awaited).ok_or(Doubt::Changed)?;
                let is_other_end = |other: &Descriptor| {
                    other.file == awaited.file
                        && (own_mode == libc::O_RDWR || process::access_mode(other) != Some(own_mode))
                };
                self.admit_holders(waiter, awaited, 0, &is_other_end)
            }
            OpenFile::Socket(inode) if watch.direction != Direction::Accept => {
                let connection = sockets::connection(awaited, inode)?;
                // Whoever shares this end can shut it down.
                for sharer in self.matching(&|other| other.file == awaited.file) {
                    self.admit_holder(&sharer)?;
                }
                let peer = OpenFile::Socket(connection.peer);
                self.admit_holders(waiter, awaited, connection.queued, &|other| other.file == peer)
            }
            OpenFile::Event(_) => self.admit_holders(waiter, awaited, 0, &|other| other.file == awaited.file),
            OpenFile::Timer { is_set: false } => Ok(()),
            // It has ended, and so the descriptor has said all that it will.
            OpenFile::Process(-1) => Ok(()),
            OpenFile::Process(pid) if self.family.contains(&pid) => self.admit_family(),
            OpenFile::Process(pid) => Err(Doubt::Stranger(pid)),
            _ => Err(Doubt::Outside(awaited.clone())),
        }
    }

    fn matching(&self, is_wanted: &dyn Fn(&Descriptor) -> bool) -> SysVec<Descriptor> {
        sys_vec_of(self.descriptors.iter().filter(|descriptor| is_wanted(descriptor)).cloned())
    }

    /// Admits each process that has the other end of `awaited`.
    fn admit_holders(
        &mut self,
        waiter: Tid,
        awaited: &Descriptor,
        queued: u64,
        is_other_end: &dyn Fn(&Descriptor) -> bool,
    ) -> Result<(), Doubt> {
        let holders = self.matching(is_other_end);
        if holders.is_empty() {
            self.unanswered = Some(awaited.clone());
        }
        for holder in holders {
            self.admit_holder(&holder)?;
            self.proof.ends.push(OtherEnd { waiter, awaited: awaited.number, holder, queued });
        }
        Ok(())
    }

    fn admit_holder(&mut self, holder: &Descriptor) -> Result<(), Doubt> {
        if holder.pid == own_pid() {
            return Ok(());
        }
        // Anybody can open a file or connect to a port, and may then be ended by whoever started it. A pipe is inherited.
        let is_our_orphan = || matches!(holder.file, OpenFile::Pipe(_)) && family::may_descend_from_us(holder.pid);
        if !self.family.contains(&holder.pid) && !is_our_orphan() {
            return Err(Doubt::Stranger(holder.pid));
        }
        self.admit(holder.pid)?;
        self.admit_family()
    }

    /// Once another process is waited for, any of the family could end the wait by killing it, as a script's timer does.
    fn admit_family(&mut self) -> Result<(), Doubt> {
        for pid in self.family.clone().into_iter().skip(1) {
            self.admit(pid)?;
        }
        Ok(())
    }

    /// Makes another process a member, if all its threads wait for other threads.
    fn admit(&mut self, pid: Pid) -> Result<(), Doubt> {
        if self.members.contains(&pid) {
            return Ok(());
        }
        self.members.push(pid);
        let threads = process::threads(pid).map_err(unreadable(pid))?;
        let signals = signals_handled_by(pid)?;
        let awaits_children =
            || signals & signal_bit(libc::SIGCHLD) != 0 && family::children(pid).is_ok_and(|list| !list.is_empty());
        for &tid in &threads {
            let state = thread_state(pid, tid).map_err(unreadable(pid))?;
            match state.call {
                Call::Ended if threads.len() == 1 => return Ok(()),
                // The descriptors of a process are listed under its main thread, and vanish when that ends.
                Call::Ended => return Err(Doubt::MayWake(state)),
                Call::Unreadable(errno) => return Err(Doubt::Unreadable { pid, errno }),
                Call::Futex if process::is_watchdog(tid) => self.proof.has_watched_process = true,
                // This is how a shell waits for its jobs.
                Call::Signal if !state.is_timed && awaits_children() => self.proof.sleepers.push(state),
                _ if only_others_can_end(&state.call) && !state.is_timed => self.proof.sleepers.push(state),
                _ => return Err(Doubt::MayWake(state)),
            }
        }
        // Shells and most other programs handle some signals, which nobody is left to send but a timer.
        let has_timers = proc_files::read(format_args!("/proc/{pid}/timers")).is_ok_and(|list| !list.text().is_empty());
        if has_timers || expects_an_alarm(signals) {
            return Err(Doubt::Events(pid));
        }
        if !self.family.contains(&pid) {
            // An orphan's own children were not found through this process.
            family::add_tree(pid, &mut self.family)?;
        }
        Ok(())
    }

    fn finish(self) -> Result<Proof, Doubt> {
        if let Some(awaited) = self.unanswered {
            // Somebody has it, or the wait would have ended: perhaps a process outside this container.
            return Err(Doubt::Outside(awaited));
        }
        let is_ring = |descriptor: &&Descriptor| process::is_named(&descriptor.file, "anon_inode:[io_uring]");
        let mut ring_users = self.descriptors.iter().filter(is_ring).map(|ring| ring.pid);
        if let Some(pid) = ring_users.find(|pid| *pid == own_pid() || self.members.contains(pid)) {
            return Err(Doubt::Events(pid));
        }
        for sleeper in &self.proof.sleepers {
            if thread_state(sleeper.pid, sleeper.tid).ok().as_ref() != Some(sleeper) {
                return Err(Doubt::Changed);
            }
        }
        Ok(self.proof)
    }
}
