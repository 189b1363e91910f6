//! The channel behind `mpsc`: unbounded, bounded, or a rendezvous.
//!
//! The queue has a short lock of its own, which the receiver takes once for all the messages that are there. What a
//! waiting thread looks at is mirrored in atomics.

use super::unwinding::on_unwind;
use crate::base::{Apart, Noun, Site, SysVec, locked, sys_vec};
use crate::engine::context::internally;
use crate::engine::delay::{self, Kind};
use crate::engine::{self, Access, Bell, schedule};
use crate::monitor::{self, trace};
use crate::records::{Actor, Clue, Object, Target, Wait, line_key};
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A batch of this many messages is worth the cache lines that it moves.
const LARGE_BATCH: usize = 256;
/// How many pauses a receiver leaves out after one in which nothing was sent, as when it is its own sender.
const PAUSES_SKIPPED: u8 = 127;
/// In bytes. A larger bound is seldom reached, so its buffer grows as it fills.
const MOST_RESERVED: usize = 1 << 20;
/// Sets the senders' line apart from the receiver's.
const SENDERS_LINE: u64 = 8;

struct Queue<T> {
    messages: VecDeque<T>,
    /// In a rendezvous, the number of each message, by which its sender can take it back.
    offers: VecDeque<u64>,
    /// What `taken` was when a sender last had to look.
    taken_before: u64,
    /// In a rendezvous, the receiver is waiting and has not been promised a message.
    expecting: bool,
}

/// Written under the queue's lock.
struct Counts {
    length: AtomicUsize,
    /// The number of the last message that was sent.
    sent: AtomicU64,
}

/// The part that does not depend on the type of the messages.
struct Core {
    object: Object,
    bound: usize,
    made: Site,
    /// The schedule that made it, or 0.
    schedule: u64,
    counts: Apart<Counts>,
    /// The number of the last message that was received.
    taken: Apart<AtomicU64>,
    closed: AtomicBool,
    senders: AtomicUsize,
    sender_sites: Mutex<SysVec<(Site, usize)>>,
    receiver_bell: Bell,
    sender_bell: Bell,
}

struct Channel<T> {
    core: Core,
    queue: Apart<Mutex<Queue<T>>>,
}

pub(crate) struct Sender<T> {
    channel: Arc<Channel<T>>,
    made: Site,
}

pub(crate) struct Receiver<T> {
    channel: Arc<Channel<T>>,
    /// Messages that have left the queue, but count against its bound until they are received.
    batch: RefCell<VecDeque<T>>,
    /// The last batch was small, though there was no wait for it: the receiver is on a busy sender's heels.
    has_caught_up: Cell<bool>,
    pauses_to_skip: Cell<u8>,
}

impl<T> Unpin for Receiver<T> {}

/// Without a bound, it never fills up.
pub(crate) fn channel<T>(bound: Option<usize>, site: Site) -> (Sender<T>, Receiver<T>) {
    let core = Core {
        object: Object::new(Noun::Channel, Some(site)),
        bound: bound.unwrap_or(usize::MAX),
        made: site,
        schedule: schedule::number(),
        counts: Apart(Counts { length: AtomicUsize::new(0), sent: AtomicU64::new(0) }),
        taken: Apart(AtomicU64::new(0)),
        closed: AtomicBool::new(false),
        senders: AtomicUsize::new(0),
        sender_sites: Mutex::new(sys_vec()),
        receiver_bell: Bell::new(),
        sender_bell: Bell::new(),
    };
    // As in std, a send to a bounded channel does not allocate. The queue and the batch trade their buffers.
    let reserved = bound.unwrap_or(0).min(MOST_RESERVED / size_of::<T>().max(1));
    let messages = VecDeque::with_capacity(reserved);
    let batch = RefCell::new(VecDeque::with_capacity(reserved));
    let queue = Queue { messages, offers: VecDeque::new(), taken_before: 0, expecting: false };
    let channel = Arc::new(Channel { core, queue: Apart(Mutex::new(queue)) });
    let sender = Sender::new(Arc::clone(&channel), site);
    (sender, Receiver { channel, batch, has_caught_up: Cell::new(false), pauses_to_skip: Cell::new(0) })
}

impl Core {
    #[cfg_attr(not(obligo_tool), inline)]
    fn taken(&self) -> u64 {
        self.taken.0.load(Ordering::Acquire)
    }

    #[cfg_attr(not(obligo_tool), inline)]
    fn has_messages(&self) -> bool {
        self.counts.0.length.load(Ordering::Acquire) > 0
    }

    /// Whether one more message fits, once `taken` have been received.
    #[cfg_attr(not(obligo_tool), inline)]
    fn has_room(&self, taken: u64) -> bool {
        self.counts.0.sent.load(Ordering::Acquire).saturating_sub(taken) < self.bound as u64
    }

    #[cfg_attr(not(obligo_tool), inline)]
    fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Acquire)
    }

    /// Pauses unless `to_skip` is above 0, and returns its next value.
    fn let_sender_ahead(&self, to_skip: u8) -> u8 {
        if to_skip > 0 {
            return to_skip - 1;
        }
        // A small channel's pause is too short to tell whether anyone sends, and the look would cost more than the pause.
        if self.bound < LARGE_BATCH {
            engine::spin::fall_behind(self.bound);
            return 0;
        }
        let sent = || self.counts.0.sent.load(Ordering::Relaxed);
        let before = sent();
        engine::spin::fall_behind(self.bound);
        if sent() == before { PAUSES_SKIPPED } else { 0 }
    }

    #[cfg_attr(not(obligo_tool), inline)]
    fn has_senders(&self) -> bool {
        self.senders.load(Ordering::Acquire) > 0
    }

    #[cfg_attr(not(obligo_tool), inline)]
    fn side(&self, target: Target) -> (&Bell, u64) {
        let key = line_key(self.object.id());
        if target == Target::Recv { (&self.receiver_bell, key) } else { (&self.sender_bell, key | SENDERS_LINE) }
    }

    /// Wakes a thread that waits to do `target`.
    #[cfg_attr(not(obligo_tool), inline)]
    fn ring(&self, target: Target) {
        let (bell, key) = self.side(target);
        bell.ring(key);
    }

    #[cfg_attr(not(obligo_tool), inline(always))]
    fn delay(&self, kind: Kind, site: Site) {
        delay::point(kind, std::ptr::from_ref(self).addr() as u64, site);
    }

    fn step(&self, actor: Option<&Actor>, site: Site) {
        monitor::step(actor, self.object.id(), Access::Write, site);
    }

    /// Returns false if the deadline passes before `is_ready` holds.
    fn wait(
        &self,
        actor: Option<&Actor>,
        (target, access, site): (Target, Access, Site),
        deadline: Option<Instant>,
        is_ready: &(dyn Fn() -> bool + Sync),
    ) -> bool {
        if let Some(actor) = actor
            && !is_ready()
        {
            trace::event(actor, "wait", &self.object, site);
        }
        let clue = || Clue::Channel { senders: locked(&self.sender_sites).clone(), schedule: self.schedule };
        let wait = Wait { clue: Some(&clue), ..Wait::new(target, self.object.id(), access, self.object.label, site) };
        let (bell, key) = self.side(target);
        monitor::pass(actor, &wait.until(deadline), &bell.gate_for_one(is_ready), key)
    }

    #[cfg_attr(not(obligo_tool), inline)]
    fn note_outcome(&self, actor: Option<&Actor>, verb: &str, site: Site) {
        if let Some(actor) = actor.filter(|actor| actor.is_observed()) {
            engine::released(self.object.id());
            trace::act(actor, site, |names| format!("{verb} {}", names.of(self.object.tag())));
        }
    }
}

/// Waiting before the first try is never wrong, only slower. It makes the operation one step of a simulation.
#[inline]
fn waits_first(actor: Option<&Actor>) -> bool {
    actor.is_some_and(Actor::is_observed)
}

/// What a sender or receiver does if the other side is not there yet. Only a rendezvous tells the two apart.
#[derive(Clone, Copy, PartialEq, Eq)]
enum IfEarly {
    Wait,
    GiveUp,
}

/// For use under the queue's lock, where the allocator must not take a step: the next thread would find that locked.
#[inline(always)]
fn append<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == list.capacity() {
        internally(|| list.reserve(1));
    }
    list.push_back(item);
}

impl<T> Channel<T> {
    /// Returns the message's number. In a rendezvous, a sender that waits may go ahead of the receiver.
    fn push(&self, message: T, if_early: IfEarly) -> Result<u64, TrySendError<T>> {
        let core = &self.core;
        let counts = &self.core.counts.0;
        let number = {
            let queue = &mut locked(&self.queue.0);
            if core.is_closed() {
                return Err(TrySendError::Disconnected(message));
            }
            let number = counts.sent.load(Ordering::Relaxed) + 1;
            if core.bound == 0 {
                let expected = std::mem::take(&mut queue.expecting);
                if !expected && if_early == IfEarly::GiveUp {
                    return Err(TrySendError::Full(message));
                }
                append(&mut queue.offers, number);
            } else if !core.has_room(queue.taken_before) {
                queue.taken_before = core.taken();
                if !core.has_room(queue.taken_before) {
                    return Err(TrySendError::Full(message));
                }
            }
            append(&mut queue.messages, message);
            counts.sent.store(number, Ordering::Release);
            counts.length.store(queue.messages.len(), Ordering::Release);
            number
        };
        core.ring(Target::Recv);
        Ok(number)
    }

    /// Moves the messages to the empty `batch`, and returns the number of the first. A rendezvous gives up only one,
    /// since the rest can be withdrawn; and a receiver that finds none and waits lets a `try_send` through.
    fn refill(&self, batch: &mut VecDeque<T>, if_early: IfEarly) -> Result<u64, TryRecvError> {
        let core = &self.core;
        if core.bound != 0 && !core.has_messages() && core.has_senders() {
            return Err(TryRecvError::Empty);
        }
        let queue = &mut locked(&self.queue.0);
        queue.expecting = if_early == IfEarly::Wait && queue.messages.is_empty();
        if queue.messages.is_empty() {
            return Err(if core.has_senders() { TryRecvError::Empty } else { TryRecvError::Disconnected });
        }
        let offer = queue.offers.pop_front();
        if offer.is_none() {
            std::mem::swap(batch, &mut queue.messages);
        } else if let Some(message) = queue.messages.pop_front() {
            append(batch, message);
        }
        core.counts.0.length.store(queue.messages.len(), Ordering::Release);
        Ok(offer.unwrap_or(core.taken() + 1))
    }

    /// Takes back a rendezvous's message, unless it has been received.
    fn withdraw(&self, number: u64) -> Option<T> {
        let queue = &mut locked(&self.queue.0);
        let position = queue.offers.binary_search(&number).ok()?;
        queue.offers.remove(position);
        self.core.counts.0.length.store(queue.offers.len(), Ordering::Release);
        queue.messages.remove(position)
    }
}

/// A rendezvous's message, which is withdrawn if its sender unwinds.
struct Offer<'a, T> {
    channel: &'a Channel<T>,
    number: u64,
}

impl<T> Drop for Offer<'_, T> {
    fn drop(&mut self) {
        if self.channel.core.taken() < self.number {
            self.channel.withdraw(self.number);
        }
    }
}

impl<T> Sender<T> {
    fn new(channel: Arc<Channel<T>>, made: Site) -> Sender<T> {
        channel.core.senders.fetch_add(1, Ordering::Relaxed);
        {
            let sites = &mut locked(&channel.core.sender_sites);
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
    fn push(&self, actor: Option<&Actor>, message: T, if_early: IfEarly, site: Site) -> Result<u64, TrySendError<T>> {
        let object = &self.channel.core.object;
        let number = trace::sends(actor, object, site, || self.channel.push(message, if_early))?;
        if actor.is_some_and(Actor::is_observed) {
            engine::released(object.id());
        }
        self.channel.core.delay(Kind::Sent, site);
        Ok(number)
    }

    pub fn try_send(&self, message: T, site: Site) -> Result<(), TrySendError<T>> {
        let core = &self.channel.core;
        core.delay(Kind::Send, site);
        let actor = monitor::user_of(&core.object, site);
        core.step(actor, site);
        let sent = self.push(actor, message, IfEarly::GiveUp, site);
        if sent.is_err() {
            core.note_outcome(actor, "fail to send on", site);
        }
        sent.map(drop)
    }

    pub fn send(&self, mut message: T, site: Site) -> Result<(), SendError<T>> {
        let core = &self.channel.core;
        core.delay(Kind::Send, site);
        let actor = monitor::user_of(&core.object, site);
        let has_room = || core.bound == 0 || core.has_room(core.taken()) || core.is_closed();
        let mut waits = waits_first(actor);
        let number = loop {
            if waits {
                core.wait(actor, (Target::Send, Access::AwaitWrite, site), None, &has_room);
            }
            match self.push(actor, message, IfEarly::Wait, site) {
                Ok(number) => break number,
                Err(TrySendError::Full(back)) => {
                    engine::spin::fall_behind(core.bound);
                    message = back;
                    waits = true;
                }
                Err(TrySendError::Disconnected(back)) => return Err(self.refused(back)),
            }
        };
        if core.bound == 0 {
            let _offer = Offer { channel: &self.channel, number };
            let is_taken = || core.taken() >= number;
            core.wait(actor, (Target::Send, Access::Follow, site), None, &|| is_taken() || core.is_closed());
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
        let core = &self.channel.core;
        // Drops of senders commute with each other, as reads do.
        monitor::step_anyway(core.object.id(), Access::Read, self.made);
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
    fn pop(&self, if_early: IfEarly) -> Result<T, TryRecvError> {
        let core = &self.channel.core;
        let mut batch = self.batch.borrow_mut();
        let number = if batch.is_empty() { self.channel.refill(&mut batch, if_early)? } else { core.taken() + 1 };
        core.taken.0.store(number, Ordering::Release);
        if core.bound != usize::MAX {
            core.ring(Target::Send);
        }
        batch.pop_front().ok_or(TryRecvError::Empty)
    }

    pub fn try_recv(&self, site: Site) -> Result<T, TryRecvError> {
        let core = &self.channel.core;
        core.delay(Kind::Receive, site);
        let actor = monitor::user_of(&core.object, site);
        core.step(actor, site);
        let received = self.pop(IfEarly::GiveUp);
        core.note_outcome(actor, if received.is_ok() { "receive from" } else { "find nothing in" }, site);
        core.delay(Kind::Received, site);
        received
    }

    pub fn recv(&self, timeout: Option<Duration>, site: Site) -> Result<T, RecvTimeoutError> {
        let core = &self.channel.core;
        core.delay(Kind::Receive, site);
        let actor = monitor::user_of(&core.object, site);
        let deadline = engine::deadline(timeout);
        let has_batch = !self.batch.borrow().is_empty();
        let is_ready = || has_batch || core.has_messages() || !core.has_senders();
        // Only in a rendezvous can a sender tell that the receiver has begun to wait.
        let mut waits = core.bound != 0 && waits_first(actor);
        if core.bound == 0 {
            core.step(actor, site);
        } else if !has_batch && self.has_caught_up.get() {
            self.pauses_to_skip.set(core.let_sender_ahead(self.pauses_to_skip.get()));
        }
        let wait = || core.wait(actor, (Target::Recv, Access::AwaitWrite, site), deadline, &is_ready);
        let stop_expecting = || locked(&self.channel.queue.0).expecting = false;
        let received = loop {
            let in_time = !waits || on_unwind(stop_expecting, wait);
            match self.pop(if in_time { IfEarly::Wait } else { IfEarly::GiveUp }) {
                Ok(message) => break Ok(message),
                Err(TryRecvError::Disconnected) => break Err(RecvTimeoutError::Disconnected),
                Err(TryRecvError::Empty) if !in_time => break Err(RecvTimeoutError::Timeout),
                Err(TryRecvError::Empty) => waits = true,
            }
        };
        if !has_batch {
            let left = self.batch.borrow().len();
            self.has_caught_up.set((left > 0 || !waits) && left < LARGE_BATCH);
        }
        core.note_outcome(actor, if received.is_ok() { "receive from" } else { "find nothing in" }, site);
        core.delay(Kind::Received, site);
        received
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let core = &self.channel.core;
        monitor::step_anyway(core.object.id(), Access::Write, core.made);
        let _unread = {
            let queue = &mut locked(&self.channel.queue.0);
            core.closed.store(true, Ordering::Release);
            // A rendezvous's messages go back to their senders.
            [self.batch.take(), if core.bound == 0 { VecDeque::new() } else { std::mem::take(&mut queue.messages) }]
        };
        engine::released(core.object.id());
        core.ring(Target::Send);
    }
}
