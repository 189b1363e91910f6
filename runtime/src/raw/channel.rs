//! The channel behind `mpsc`: unbounded, bounded, or a rendezvous.
//!
//! The queue has a short lock of its own. What a waiting thread looks at is mirrored in atomics.

use crate::base::{Noun, Site, SysVec, locked, sys_vec};
use crate::engine::{self, Access, Bell};
use crate::monitor::account::line_key;
use crate::monitor::object::Object;
use crate::monitor::thread::Thread;
use crate::monitor::wait::{self, Clue, Target, Wait};
use crate::monitor::{locks, trace};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

struct Queue<T> {
    messages: VecDeque<T>,
    /// In a rendezvous, the number of each message, by which its sender can take it back.
    offers: VecDeque<u64>,
    offered: u64,
    /// In a rendezvous, the receiver is waiting and has not been promised a message.
    expecting: bool,
}

/// The part that does not depend on the type of the messages.
struct Core {
    object: Object,
    bound: usize,
    made: Site,
    /// It was made outside any exploration.
    imported: bool,
    length: AtomicUsize,
    /// In a rendezvous, the number of the last message that was received.
    taken: AtomicU64,
    closed: AtomicBool,
    senders: AtomicUsize,
    sender_sites: Mutex<SysVec<(Site, usize)>>,
    receiver_bell: Bell,
    sender_bell: Bell,
}

struct Channel<T> {
    core: Core,
    queue: Mutex<Queue<T>>,
}

pub(crate) struct Sender<T> {
    channel: Arc<Channel<T>>,
    made: Site,
}

pub(crate) struct Receiver<T>(Arc<Channel<T>>);

/// Without a bound, it never fills up.
pub(crate) fn channel<T>(bound: Option<usize>, site: Site) -> (Sender<T>, Receiver<T>) {
    let core: Core = Core {
        object: Object::new(Noun::Channel, Some(site)),
        bound: bound.unwrap_or(usize::MAX),
        made: site,
        imported: !super::is_simulated(),
        length: AtomicUsize::new(0),
        taken: AtomicU64::new(0),
        closed: AtomicBool::new(false),
        senders: AtomicUsize::new(0),
        sender_sites: Mutex::new(sys_vec()),
        receiver_bell: Bell::new(),
        sender_bell: Bell::new(),
    };
    let queue: Queue<T> = Queue { messages: VecDeque::new(), offers: VecDeque::new(), offered: 0, expecting: false };
    let channel: Arc<Channel<T>> = Arc::new(Channel { core, queue: Mutex::new(queue) });
    (Sender::new(Arc::clone(&channel), site), Receiver(channel))
}

impl Core {
    fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Acquire)
    }

    fn has_senders(&self) -> bool {
        self.senders.load(Ordering::Acquire) > 0
    }

    fn side(&self, target: Target) -> (&Bell, u64) {
        let key: u64 = line_key(self.object.id());
        if target == Target::Recv { (&self.receiver_bell, key) } else { (&self.sender_bell, key | 8) }
    }

    /// Wakes a thread that waits to do `target`.
    #[inline]
    fn ring(&self, target: Target) {
        let (bell, key): (&Bell, u64) = self.side(target);
        bell.ring(key);
    }

    fn step(&self, thread: Option<&Thread>, site: Site) {
        wait::step(thread, self.object.id(), Access::Write, site);
    }

    /// Returns false if the deadline passes before `is_ready` holds.
    fn wait(
        &self,
        thread: Option<&Thread>,
        (target, access, site): (Target, Access, Site),
        deadline: Option<Instant>,
        is_ready: &(dyn Fn() -> bool + Sync),
    ) -> bool {
        thread.inspect(|thread| trace::event(thread, "wait", &self.object, site));
        let clue = || Clue::Channel { senders: locked(&self.sender_sites).clone(), imported: self.imported };
        let wait: Wait<'_> =
            Wait { clue: Some(&clue), ..Wait::new(target, self.object.id(), access, self.object.label, site) };
        let (bell, key): (&Bell, u64) = self.side(target);
        wait::pass(thread, &wait.until(deadline), &bell.gate(true, is_ready), key)
    }

    #[inline]
    fn record(&self, thread: Option<&Thread>, verb: &str, site: Site) {
        if let Some(thread) = thread.filter(|thread| thread.is_observed()) {
            engine::released(self.object.id(), false);
            trace::act(thread, site, |names| format!("{verb} {}", names.of(self.object.tag())));
        }
    }
}

impl<T> Channel<T> {
    /// Returns the message's number. In a rendezvous, a sender that `waits` may go ahead of the receiver.
    fn push(&self, message: T, waits: bool) -> Result<u64, TrySendError<T>> {
        let number: u64 = {
            let queue: &mut Queue<T> = &mut locked(&self.queue);
            if self.core.is_closed() {
                return Err(TrySendError::Disconnected(message));
            }
            if self.core.bound == 0 {
                let expected: bool = std::mem::take(&mut queue.expecting);
                if !expected && !waits {
                    return Err(TrySendError::Full(message));
                }
                queue.offered += 1;
                queue.offers.push_back(queue.offered);
            } else if queue.messages.len() >= self.core.bound {
                return Err(TrySendError::Full(message));
            }
            queue.messages.push_back(message);
            self.core.length.store(queue.messages.len(), Ordering::Release);
            queue.offered
        };
        self.core.ring(Target::Recv);
        Ok(number)
    }

    /// With `will_wait`, finding nothing lets a rendezvous's `try_send` through.
    fn pop(&self, will_wait: bool) -> Result<T, TryRecvError> {
        let message: T = {
            let queue: &mut Queue<T> = &mut locked(&self.queue);
            queue.expecting = will_wait && queue.messages.is_empty();
            let Some(message) = queue.messages.pop_front() else {
                return Err(if self.core.has_senders() { TryRecvError::Empty } else { TryRecvError::Disconnected });
            };
            queue.offers.pop_front().inspect(|&number| self.core.taken.store(number, Ordering::Release));
            self.core.length.store(queue.messages.len(), Ordering::Release);
            message
        };
        if self.core.bound != usize::MAX {
            self.core.ring(Target::Send);
        }
        Ok(message)
    }

    /// Takes back a rendezvous's message, unless it has been received.
    fn withdraw(&self, number: u64) -> Option<T> {
        let queue: &mut Queue<T> = &mut locked(&self.queue);
        let position: usize = queue.offers.binary_search(&number).ok()?;
        queue.offers.remove(position);
        self.core.length.store(queue.offers.len(), Ordering::Release);
        queue.messages.remove(position)
    }
}

/// A rendezvous's message, which is withdrawn if its sender unwinds.
struct Offer<'a, T>(&'a Channel<T>, u64);

impl<T> Drop for Offer<'_, T> {
    fn drop(&mut self) {
        if self.0.core.taken.load(Ordering::Acquire) < self.1 {
            self.0.withdraw(self.1);
        }
    }
}

impl<T> Sender<T> {
    fn new(channel: Arc<Channel<T>>, made: Site) -> Sender<T> {
        channel.core.senders.fetch_add(1, Ordering::Relaxed);
        {
            let sites: &mut SysVec<(Site, usize)> = &mut locked(&channel.core.sender_sites);
            match sites.iter_mut().find(|(site, _)| std::ptr::eq(*site, made)) {
                Some((_, count)) => *count += 1,
                None => sites.push((made, 1)),
            }
        }
        Sender { channel, made }
    }

    pub fn duplicate(&self, site: Site) -> Sender<T> {
        Sender::new(Arc::clone(&self.channel), site)
    }

    #[inline]
    fn push(&self, thread: Option<&Thread>, message: T, waits: bool, site: Site) -> Result<u64, TrySendError<T>> {
        let object: &Object = &self.channel.core.object;
        let number: u64 = trace::sends(thread, object, site, || self.channel.push(message, waits))?;
        if thread.is_some_and(Thread::is_observed) {
            engine::released(object.id(), false);
        }
        Ok(number)
    }

    pub fn try_send(&self, message: T, site: Site) -> Result<(), TrySendError<T>> {
        let core: &Core = &self.channel.core;
        let thread: Option<&Thread> = locks::user_of(&core.object, site);
        core.step(thread, site);
        let sent: Result<u64, TrySendError<T>> = self.push(thread, message, false, site);
        if sent.is_err() {
            core.record(thread, "fail to send on", site);
        }
        sent.map(drop)
    }

    pub fn send(&self, mut message: T, site: Site) -> Result<(), SendError<T>> {
        let core: &Core = &self.channel.core;
        let thread: Option<&Thread> = locks::user_of(&core.object, site);
        let has_room = || core.bound == 0 || core.length.load(Ordering::Acquire) < core.bound || core.is_closed();
        let mut waits: bool = super::is_simulated();
        let number: u64 = loop {
            if waits {
                core.wait(thread, (Target::Send, Access::AwaitWrite, site), None, &has_room);
            }
            match self.push(thread, message, true, site) {
                Ok(number) => break number,
                Err(TrySendError::Full(back)) => (message, waits) = (back, true),
                Err(TrySendError::Disconnected(back)) => return Err(self.refused(back)),
            }
        };
        if core.bound == 0 {
            let _offer: Offer<'_, T> = Offer(&self.channel, number);
            let is_taken = || core.taken.load(Ordering::Acquire) >= number;
            core.wait(thread, (Target::Send, Access::Follow, site), None, &|| is_taken() || core.is_closed());
            if core.is_closed() {
                core.ring(Target::Send);
                return self.channel.withdraw(number).map_or(Ok(()), |back| Err(SendError(back)));
            }
        }
        Ok(())
    }

    /// Each ring wakes one sender, so the news of the closing is passed along.
    #[cold]
    fn refused(&self, message: T) -> SendError<T> {
        self.channel.core.ring(Target::Send);
        SendError(message)
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        let core: &Core = &self.channel.core;
        // Drops of senders commute with each other, as reads do.
        wait::step_anyway(core.object.id(), Access::Read, self.made);
        locked(&core.sender_sites).retain_mut(|(site, count)| {
            *count -= usize::from(std::ptr::eq(*site, self.made));
            *count > 0
        });
        if core.senders.fetch_sub(1, Ordering::AcqRel) == 1 {
            core.ring(Target::Recv);
        }
    }
}

impl<T> Receiver<T> {
    pub fn try_recv(&self, site: Site) -> Result<T, TryRecvError> {
        let core: &Core = &self.0.core;
        let thread: Option<&Thread> = locks::user_of(&core.object, site);
        core.step(thread, site);
        let received: Result<T, TryRecvError> = self.0.pop(false);
        core.record(thread, if received.is_ok() { "receive from" } else { "find nothing in" }, site);
        received
    }

    pub fn recv(&self, timeout: Option<Duration>, site: Site) -> Result<T, RecvTimeoutError> {
        let core: &Core = &self.0.core;
        let (thread, deadline): (Option<&Thread>, Option<Instant>) =
            (locks::user_of(&core.object, site), engine::deadline(timeout));
        let is_ready = || core.length.load(Ordering::Acquire) > 0 || !core.has_senders();
        // Only in a rendezvous can a sender tell that the receiver has begun to wait.
        let mut waits: bool = core.bound != 0 && super::is_simulated();
        if core.bound == 0 {
            core.step(thread, site);
        }
        let received: Result<T, RecvTimeoutError> = loop {
            let in_time: bool =
                !waits || core.wait(thread, (Target::Recv, Access::AwaitWrite, site), deadline, &is_ready);
            match self.0.pop(in_time) {
                Ok(message) => break Ok(message),
                Err(TryRecvError::Disconnected) => break Err(RecvTimeoutError::Disconnected),
                Err(TryRecvError::Empty) if !in_time => break Err(RecvTimeoutError::Timeout),
                Err(TryRecvError::Empty) => waits = true,
            }
        };
        core.record(thread, if received.is_ok() { "receive from" } else { "find nothing in" }, site);
        received
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let core: &Core = &self.0.core;
        wait::step_anyway(core.object.id(), Access::Write, core.made);
        let _unread: VecDeque<T> = {
            let queue: &mut Queue<T> = &mut locked(&self.0.queue);
            core.closed.store(true, Ordering::Release);
            // A rendezvous's messages go back to their senders.
            if core.bound == 0 { VecDeque::new() } else { std::mem::take(&mut queue.messages) }
        };
        engine::released(core.object.id(), false);
        core.ring(Target::Send);
    }
}
