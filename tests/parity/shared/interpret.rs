//! Runs a sequence of steps on one primitive and writes down each result. A step that would block is skipped.

use std::cell::Cell;
use std::collections::VecDeque;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::time::Duration;

use super::family::sync::atomic::{Ordering::SeqCst, *};
use super::family::sync::{
    Condvar, LazyLock, LockResult, Mutex, Once, OnceLock, PoisonError, RwLock, RwLockWriteGuard, TryLockError,
    TryLockResult, mpsc,
};
use crate::differential::Step;

fn show(value: impl Debug) -> String {
    format!("{value:?}")
}

/// Unwinds without the panic hook's output.
fn fail<T>() -> T {
    resume_unwind(Box::new("on purpose"))
}

fn attempt<T: Debug>(f: impl FnOnce() -> T) -> String {
    show(catch_unwind(AssertUnwindSafe(f)).map_err(|payload| payload.downcast_ref::<&str>().copied()))
}

fn panic_holding<T>(guard: T) -> String {
    attempt(|| {
        let _held = guard;
        fail::<()>()
    })
}

/// Runs `f` from a destructor during a panic. A lock that is taken only then is not poisoned.
fn while_unwinding(f: impl FnMut()) -> String {
    struct OnDrop<F: FnMut()>(F);
    impl<F: FnMut()> Drop for OnDrop<F> {
        fn drop(&mut self) {
            self.0();
        }
    }
    panic_holding(OnDrop(f))
}

/// Describes the result, and keeps the guard even if it is poisoned.
fn keep<G: Debug>(guards: &mut Vec<G>, result: LockResult<G>) -> String {
    let text = show(&result);
    guards.push(result.unwrap_or_else(PoisonError::into_inner));
    text
}

fn try_keep<G: Debug>(guards: &mut Vec<G>, result: TryLockResult<G>) -> String {
    let text = show(&result);
    match result {
        Ok(guard) => guards.push(guard),
        Err(TryLockError::Poisoned(error)) => guards.push(error.into_inner()),
        Err(TryLockError::WouldBlock) => {}
    }
    text
}

pub fn mutex(steps: &[Step]) -> Vec<String> {
    let (mut mutex, condvar) = (Mutex::new(0), Condvar::new());
    let mut held = Vec::new();
    let mut log = Vec::new();
    for &(op, a, _) in steps {
        log.push(match (op % 11, held.is_empty()) {
            (0, true) => keep(&mut held, mutex.lock()),
            (1, _) => try_keep(&mut held, mutex.try_lock()),
            (2 | 3, _) => show(held.pop()),
            (4, false) => show(std::mem::replace(&mut *held[0], a)),
            (5, _) => panic_holding(held.pop()),
            (6, _) => show((mutex.is_poisoned(), mutex.clear_poison())),
            (7, _) => while_unwinding(|| drop(mutex.try_lock())),
            (8, false) => show(condvar.wait_timeout(held.remove(0), Duration::from_nanos(1)).map(|(value, _)| *value)),
            (9, false) => show(condvar.wait_timeout_while(held.remove(0), Duration::ZERO, |value| *value < a)),
            (10, false) => {
                let guard = held.remove(0);
                keep(&mut held, condvar.wait_while(guard, |_| false))
            }
            _ => show(&mutex),
        });
    }
    drop(held);
    log.push(show(mutex.get_mut().map_err(PoisonError::into_inner)));
    log.push(show(mutex.into_inner().map_err(PoisonError::into_inner)));
    log
}

pub fn rwlock(steps: &[Step]) -> Vec<String> {
    let mut lock = RwLock::new(0);
    let (mut readers, mut writers) = (Vec::new(), Vec::new());
    let mut log = Vec::new();
    for &(op, a, _) in steps {
        log.push(match (op % 15, readers.len(), writers.len()) {
            (0, _, 0) => keep(&mut readers, lock.read()),
            (1, 0, 0) => keep(&mut writers, lock.write()),
            (2, ..) => try_keep(&mut readers, lock.try_read()),
            (3, ..) => try_keep(&mut writers, lock.try_write()),
            (4..=6, 1.., _) => show(readers.remove(usize::from(a) % readers.len())),
            (7, ..) => show(writers.pop()),
            (8, _, 1) => show(std::mem::replace(&mut *writers[0], a)),
            (9, _, 1) => {
                readers.push(RwLockWriteGuard::downgrade(writers.remove(0)));
                format!("downgraded {readers:?}")
            }
            (10, ..) => panic_holding(readers.pop()),
            (11, ..) => panic_holding(writers.pop()),
            (12, ..) => show((lock.is_poisoned(), lock.clear_poison())),
            (13, ..) => while_unwinding(|| drop(lock.try_write())),
            _ => show(&lock),
        });
    }
    drop((readers, writers));
    log.push(show(lock.get_mut().map_err(PoisonError::into_inner)));
    log.push(show(lock.into_inner().map_err(PoisonError::into_inner)));
    log
}

/// A value, with a share in a count that shows when it is dropped.
type Counted = (u8, Rc<()>);

/// `send` is told whether a blocking send would return at once.
fn channel<S: Clone>(
    steps: &[Step],
    (sender, receiver): (S, mpsc::Receiver<Counted>),
    bound: usize,
    send: impl Fn(&S, Counted, bool) -> Result<(), String>,
) -> Vec<String> {
    let alive = Rc::new(());
    let (mut senders, mut receiver) = (VecDeque::from([sender]), Some(receiver));
    let mut queued = 0;
    let mut log = Vec::new();
    for &(op, a, b) in steps {
        let mut received = |result: Result<Counted, String>| {
            queued -= usize::from(result.is_ok());
            show(result)
        };
        let ready = Rc::strong_count(&alive) > 1 || senders.is_empty();
        log.push(match (op % 12, senders.front(), &receiver) {
            (0..=4, Some(sender), _) => {
                let result = send(sender, (a, alive.clone()), b % 2 == 0 && (queued < bound || receiver.is_none()));
                queued += usize::from(result.is_ok());
                show(result)
            }
            (5, _, Some(receiver)) => received(receiver.try_recv().map_err(show)),
            (6, _, Some(receiver)) => received(receiver.recv_timeout(Duration::ZERO).map_err(show)),
            (7, _, Some(receiver)) if ready && a % 2 == 0 => received(receiver.recv().map_err(show)),
            (7, _, Some(receiver)) if ready => received(receiver.iter().next().ok_or_else(String::new)),
            (8, _, Some(receiver)) => receiver.try_iter().take(2).map(Ok).map(received).collect(),
            (9, Some(sender), _) => {
                senders.push_back(sender.clone());
                continue;
            }
            (10, ..) => show(senders.pop_front().is_some()),
            (11, ..) if a < 60 => show(receiver.take().is_some()),
            _ => continue,
        });
        // std frees the messages of an unbounded channel when its receiver goes, and of a bounded one then or later.
        if receiver.is_some() || bound == usize::MAX {
            log.push(show(Rc::strong_count(&alive)));
        }
    }
    drop(senders);
    log.push(show(receiver.map(Vec::from_iter)));
    log.push(show(Rc::strong_count(&alive)));
    log
}

pub fn unbounded(steps: &[Step]) -> Vec<String> {
    channel(steps, mpsc::channel(), usize::MAX, |sender, message, _| sender.send(message).map_err(show))
}

fn synchronous(steps: &[Step], bound: usize) -> Vec<String> {
    channel(steps, mpsc::sync_channel(bound), bound, |sender, message, may_block| match may_block {
        true => sender.send(message).map_err(|error| format!("{error:?} {:?}", error.0)),
        false => sender.try_send(message).map_err(show),
    })
}

pub fn bounded(steps: &[Step]) -> Vec<String> {
    synchronous(steps, usize::from(steps[0].2 % 4) + 1)
}

pub fn rendezvous(steps: &[Step]) -> Vec<String> {
    synchronous(steps, 0)
}

pub fn once(steps: &[Step]) -> Vec<String> {
    let mut once = Once::new();
    let mut log = Vec::new();
    for &(op, a, _) in steps {
        let mut ran = None;
        let mut run = |state: String| {
            ran = Some(state);
            if a % 3 != 0 {
                fail()
            }
        };
        log.push(match op % 6 {
            0 => attempt(|| once.call_once(|| run(String::new()))),
            1 | 2 => attempt(|| once.call_once_force(|state| run(show(state)))),
            3 if once.is_completed() => attempt(|| (once.wait(), once.wait_force())),
            4 => show(std::mem::replace(&mut once, Once::new())),
            _ => continue,
        });
        log.push(show((ran, once.is_completed())));
    }
    log
}

pub fn once_lock(steps: &[Step]) -> Vec<String> {
    let alive = Rc::new(());
    let mut cell: OnceLock<Counted> = OnceLock::new();
    let mut log = Vec::new();
    for &(op, a, _) in steps {
        let value = (a % 4, alive.clone());
        log.push(match op % 10 {
            0 => show(cell.set(value)),
            1 => show(cell.get_or_init(|| value)),
            2 => attempt(|| cell.get_or_init(fail)),
            3 => show(cell.get_mut().map(|old| std::mem::replace(old, value))),
            4 => show(cell.take()),
            5 => show(std::mem::take(&mut cell).into_inner()),
            6 => show(std::mem::replace(&mut cell, OnceLock::from(value))),
            7 => show((cell == OnceLock::from(value), cell.clone())),
            8 if cell.get().is_some() => show(cell.wait()),
            _ => show(&cell),
        });
        log.push(show((cell.get(), Rc::strong_count(&alive))));
    }
    log
}

pub fn lazy_lock(steps: &[Step]) -> Vec<String> {
    let runs = Rc::new(Cell::new(0));
    let make = |a: u8| {
        let runs = Rc::clone(&runs);
        LazyLock::new(move || {
            runs.set(runs.get() + 1);
            if a.is_multiple_of(3) { fail() } else { (a, runs) }
        })
    };
    let mut lazy = make(1);
    let mut log = Vec::new();
    for &(op, a, _) in steps {
        log.push(match op % 6 {
            0 => attempt(|| lazy.0),
            1 => attempt(|| std::mem::replace(&mut lazy.0, a)),
            2 => show(LazyLock::get(&lazy)),
            3 => show(LazyLock::get_mut(&mut lazy)),
            _ => show(std::mem::replace(&mut lazy, make(a))),
        });
        log.push(show((runs.get(), Rc::strong_count(&runs))));
    }
    log
}

/// The operations of every atomic, then the given `fetch_` methods. `$value` and `$operand` convert from a byte.
macro_rules! atomic {
    ($steps:ident, $type:ty, $value:expr, $operand:expr; $($fetch:ident),*) => {{
        let mut atomic = <$type>::default();
        let fetches = [$(<$type>::$fetch as fn(&$type, _, Ordering) -> _),*];
        let mut log = Vec::new();
        for &(op, a, b) in $steps {
            let (new, guess) = ($value(a), if b % 2 == 0 { atomic.load(SeqCst) } else { $value(b) });
            let change = |old| (old == guess).then_some(new);
            #[allow(deprecated)]
            log.push(match op % 20 {
                0 => show(atomic.store(new, SeqCst)),
                1 => show(atomic.swap(new, SeqCst)),
                2 => show(atomic.compare_exchange(guess, new, SeqCst, SeqCst)),
                3 => loop {
                    match atomic.compare_exchange_weak(guess, new, SeqCst, SeqCst) {
                        Err(found) if found == guess => {}
                        result => break show(result),
                    }
                },
                4 => show(atomic.compare_and_swap(guess, new, SeqCst)),
                5 => show(atomic.fetch_update(SeqCst, SeqCst, change)),
                6 => show(atomic.try_update(SeqCst, SeqCst, change)),
                7 => show(atomic.update(SeqCst, SeqCst, |_| new)),
                8 => show(std::mem::replace(atomic.get_mut(), new)),
                9 => show(std::mem::replace(&mut atomic, <$type>::from(new)).into_inner()),
                _ => show(fetches[usize::from(b) % fetches.len()](&atomic, $operand(a), SeqCst)),
            });
            log.push(show(&atomic));
        }
        log
    }};
}

pub fn integers(steps: &[Step]) -> Vec<String> {
    macro_rules! each {
        ($($type:ident($int:ty)),*) => {
            [$(atomic!(
                steps, $type, |byte| byte as i8 as $int, |byte| byte as i8 as $int;
                fetch_add, fetch_sub, fetch_and, fetch_nand, fetch_or, fetch_xor, fetch_max, fetch_min
            )),*].concat()
        };
    }
    each! {
        AtomicI8(i8), AtomicU8(u8), AtomicI16(i16), AtomicU16(u16), AtomicI32(i32), AtomicU32(u32), AtomicI64(i64),
        AtomicU64(u64), AtomicIsize(isize), AtomicUsize(usize)
    }
}

pub fn boolean(steps: &[Step]) -> Vec<String> {
    let bit = |byte: u8| byte > 127;
    let mut log = atomic!(steps, AtomicBool, bit, bit; fetch_and, fetch_nand, fetch_or, fetch_xor);
    let flag = AtomicBool::new(bit(steps[0].1));
    log.push(show((flag.fetch_not(SeqCst), flag)));
    log
}

pub fn pointer(steps: &[Step]) -> Vec<String> {
    atomic!(
        steps, AtomicPtr<u32>, |byte| std::ptr::without_provenance_mut(usize::from(byte)), usize::from;
        fetch_ptr_add, fetch_ptr_sub, fetch_byte_add, fetch_byte_sub, fetch_or, fetch_and, fetch_xor
    )
}
