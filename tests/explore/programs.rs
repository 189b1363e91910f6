//! Random programs over every primitive, which note what each of their threads sees.

use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
use obligo::sync::{Arc, Barrier, Condvar, Mutex, OnceLock, RwLock, mpsc};
use obligo::thread;
use proptest::prelude::*;
use proptest::sample::select;
use std::collections::BTreeSet;
use std::time::Duration;

const MOMENT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Simple {
    Load(usize),
    Store(usize),
    Swap(usize),
    WaitUntil(usize),
    Lock(usize),
    TryLock(usize),
    Read,
    Write,
    TryRead,
    TryWrite,
    Wait,
    WaitTimeout,
    NotifyOne,
    NotifyAll,
    NotifyUnderLock,
    Send,
    TrySend,
    /// Only the first thread that tries it can receive.
    Recv,
    TryRecv,
    RecvTimeout,
    HangUp,
    Barrier,
    Init,
    Get,
    /// Only the first thread is unparked.
    Park,
    Unpark,
    Sleep,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Around {
    Nothing,
    Mutex,
    Read,
    Write,
    /// A thread of its own, which is joined.
    Thread,
}

#[derive(Clone, Debug)]
pub struct Program {
    threads: Vec<Vec<(Around, Simple)>>,
    capacity: Option<usize>,
    pub spurious_wakeups: bool,
    pub early_timeouts: bool,
}

/// Operations that meet each other, so that small programs have races.
fn themes() -> Vec<(Vec<Around>, Vec<Simple>)> {
    use Simple::*;
    let plain = vec![Around::Nothing];
    let locked = vec![Around::Nothing, Around::Nothing, Around::Mutex, Around::Thread];
    let shared = vec![Around::Nothing, Around::Read, Around::Read, Around::Write];
    vec![
        (plain.clone(), vec![Load(0), Load(1), Store(0), Store(1), Swap(0)]),
        (locked.clone(), vec![Load(0), Store(0), Swap(1), WaitUntil(0), WaitUntil(1), Sleep]),
        (locked.clone(), vec![Lock(1), Lock(2), TryLock(0), TryLock(1), Swap(0)]),
        (locked.clone(), vec![Lock(1), Lock(2), Load(0), Store(0), Barrier]),
        (plain.clone(), vec![Read, Write, TryRead, TryWrite, Swap(0)]),
        (shared.clone(), vec![Load(0), Store(0), Barrier, WaitUntil(0), Lock(1)]),
        (shared, vec![Send, Recv, Park, Unpark, Init]),
        (plain.clone(), vec![Wait, Wait, WaitTimeout, NotifyOne, NotifyAll, Lock(1), Swap(0)]),
        (plain.clone(), vec![Wait, NotifyOne, NotifyAll, TryLock(1), Swap(0)]),
        (locked.clone(), vec![Wait, Wait, NotifyUnderLock, NotifyUnderLock, Swap(0)]),
        (plain.clone(), vec![Wait, NotifyUnderLock, NotifyOne, TryLock(1)]),
        (plain.clone(), vec![Init, Get, Load(1), Store(0)]),
        (plain, vec![Send, Send, TrySend, Recv, TryRecv, RecvTimeout, HangUp]),
        (locked, vec![Init, Get, Park, Unpark, Barrier, Swap(0)]),
    ]
}

pub fn programs(most_operations: usize) -> impl Strategy<Value = Program> {
    let threads = select(themes()).prop_flat_map(move |(arounds, simples)| {
        let operation = (0..4_usize, select(arounds), select(simples));
        prop::collection::vec(operation, 3..=most_operations)
    });
    let options = (select(vec![None, Some(0), Some(1)]), prop::bool::weighted(0.2), prop::bool::weighted(0.3));
    (threads, options).prop_map(|(operations, (capacity, spurious_wakeups, early_timeouts))| {
        let of = |thread| operations.iter().filter(|op| op.0 == thread).map(|op| (op.1, op.2)).collect();
        Program { threads: (0..4).map(of).collect(), capacity, spurious_wakeups, early_timeouts }
    })
}

#[derive(Clone)]
enum Sender {
    Unbounded(mpsc::Sender<u32>),
    Bounded(mpsc::SyncSender<u32>),
}

#[derive(Default)]
struct Ends {
    sender: Option<Sender>,
    receiver: Option<mpsc::Receiver<u32>>,
}

struct World {
    atomics: [AtomicU32; 2],
    mutexes: [Mutex<u32>; 3],
    rwlock: RwLock<u32>,
    condvar: Condvar,
    barrier: Barrier,
    once: OnceLock<u32>,
    first: std::sync::OnceLock<thread::Thread>,
    /// What each thread saw. The explorer does not know of it.
    seen: std::sync::Mutex<Outcome>,
    outcomes: Outcomes,
}

/// What the threads saw, as far as each of them got.
pub type Outcome = [Vec<u32>; 4];
pub type Outcomes = Arc<std::sync::Mutex<BTreeSet<Outcome>>>;

impl Drop for World {
    fn drop(&mut self) {
        self.outcomes.lock().unwrap().insert(std::mem::take(self.seen.get_mut().unwrap()));
    }
}

impl World {
    #[expect(clippy::unit_arg, reason = "one line to an operation")]
    fn simple(&self, me: u32, ends: &mut Ends, operation: Simple) -> u32 {
        let mark = |value: &mut u32| std::mem::replace(value, me);
        let receiver = ends.receiver.as_ref();
        let done = |()| 1;
        match operation {
            Simple::Load(n) => self.atomics[n].load(SeqCst),
            Simple::Store(n) => done(self.atomics[n].store(me, SeqCst)),
            Simple::Swap(n) => self.atomics[n].swap(me, SeqCst),
            Simple::WaitUntil(n) => done(obligo::wait_until(|| self.atomics[n].load(SeqCst) % 2 == 1)),
            Simple::Lock(n) => mark(&mut self.mutexes[n].lock().unwrap()),
            Simple::TryLock(n) => self.mutexes[n].try_lock().map_or(9, |mut guard| mark(&mut guard)),
            Simple::Read => *self.rwlock.read().unwrap(),
            Simple::Write => mark(&mut self.rwlock.write().unwrap()),
            Simple::TryRead => self.rwlock.try_read().map_or(9, |guard| *guard),
            Simple::TryWrite => self.rwlock.try_write().map_or(9, |mut guard| mark(&mut guard)),
            Simple::Wait => mark(&mut self.condvar.wait(self.mutexes[1].lock().unwrap()).unwrap()),
            Simple::WaitTimeout => {
                let (mut guard, result) = self.condvar.wait_timeout(self.mutexes[1].lock().unwrap(), MOMENT).unwrap();
                mark(&mut guard) + 10 * u32::from(result.timed_out())
            }
            Simple::NotifyOne => done(self.condvar.notify_one()),
            Simple::NotifyAll => done(self.condvar.notify_all()),
            Simple::NotifyUnderLock => (self.mutexes[1].lock(), self.condvar.notify_one(), 1).2,
            Simple::Send | Simple::TrySend => match &ends.sender {
                Some(Sender::Unbounded(sender)) => sender.send(me).is_ok().into(),
                Some(Sender::Bounded(sender)) if operation == Simple::Send => sender.send(me).is_ok().into(),
                Some(Sender::Bounded(sender)) => sender.try_send(me).is_ok().into(),
                None => 9,
            },
            Simple::Recv => receiver.map_or(9, |receiver| receiver.recv().unwrap_or(8)),
            Simple::TryRecv => receiver.map_or(9, |receiver| receiver.try_recv().unwrap_or_else(|why| 7 + why as u32)),
            Simple::RecvTimeout => {
                receiver.map_or(9, |it| it.recv_timeout(MOMENT).unwrap_or_else(|why| 7 + why as u32))
            }
            Simple::HangUp => done(*ends = Ends::default()),
            Simple::Barrier => self.barrier.wait().is_leader().into(),
            Simple::Init => {
                *self.once.get_or_init(|| 10 * me + self.atomics[0].load(SeqCst) + self.atomics[1].swap(me, SeqCst))
            }
            Simple::Get => self.once.get().map_or(0, |value| *value),
            Simple::Park if me == 1 => done(thread::park()),
            Simple::Park | Simple::Unpark => self.first.get().map_or(0, |first| done(first.unpark())),
            Simple::Sleep => done(thread::sleep(MOMENT)),
        }
    }

    fn act(&self, index: usize, ends: &mut Ends, (around, operation): (Around, Simple)) {
        let me = index as u32 + 1;
        let see = |value: u32| self.seen.lock().unwrap()[index].push(value);
        let mut inner = || see(self.simple(me, ends, operation));
        match around {
            Around::Nothing => inner(),
            Around::Mutex => {
                let mut guard = self.mutexes[0].lock().unwrap();
                see(std::mem::replace(&mut guard, me));
                inner();
            }
            Around::Read => {
                let guard = self.rwlock.read().unwrap();
                see(*guard);
                inner();
            }
            Around::Write => {
                let mut guard = self.rwlock.write().unwrap();
                see(std::mem::replace(&mut guard, me));
                inner();
            }
            Around::Thread => thread::scope(|s| drop(s.spawn(inner))),
        }
    }
}

impl Program {
    /// Leaves the threads to themselves, so that one that is blocked for good is an outcome and no failure. The outcome
    /// is added when the last of them is gone.
    pub fn start(&self, outcomes: &Outcomes) {
        let world = Arc::new(World {
            atomics: Default::default(),
            mutexes: Default::default(),
            rwlock: RwLock::new(0),
            condvar: Condvar::new(),
            barrier: Barrier::new(2),
            once: OnceLock::new(),
            first: Default::default(),
            seen: Default::default(),
            outcomes: outcomes.clone(),
        });
        let ends = self.channel_ends();
        for (index, (operations, mut ends)) in self.threads.iter().cloned().zip(ends).enumerate() {
            let theirs = world.clone();
            let handle = thread::spawn(move || operations.into_iter().for_each(|op| theirs.act(index, &mut ends, op)));
            world.first.get_or_init(|| handle.thread().clone());
        }
    }

    /// Only those who use the channel get an end, since dropping one is a step.
    fn channel_ends(&self) -> Vec<Ends> {
        let uses = |thread: usize, any: &[Simple]| self.threads[thread].iter().any(|(_, op)| any.contains(op));
        let (sender, receiver) = match self.capacity {
            Some(capacity) => {
                let (sender, receiver) = mpsc::sync_channel(capacity);
                (Sender::Bounded(sender), receiver)
            }
            None => {
                let (sender, receiver) = mpsc::channel();
                (Sender::Unbounded(sender), receiver)
            }
        };
        let sends = |thread| uses(thread, &[Simple::Send, Simple::TrySend]);
        let mut ends: Vec<Ends> =
            (0..4).map(|n| Ends { sender: sends(n).then(|| sender.clone()), receiver: None }).collect();
        if let Some(thread) = (0..4).find(|&n| uses(n, &[Simple::Recv, Simple::TryRecv, Simple::RecvTimeout])) {
            ends[thread].receiver = Some(receiver);
        }
        ends
    }
}
