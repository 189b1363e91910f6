//! A token goes round a ring of threads. All but its holder are blocked, and as it changes hands they all are, so any
//! race between a wake-up and the search for hangs ends in a false report.

use std::sync::atomic::{AtomicBool, Ordering};

use obligo::sync::{Barrier, Condvar, Mutex, OnceLock, mpsc};
use obligo::{parking_lot, thread};

use crate::common::apart;

type Give = Box<dyn Fn(u64) + Send>;
type Take = Box<dyn Fn() -> u64 + Send>;

/// One way to hand the token to the next thread.
type Link = fn() -> (Give, Take);

fn forever<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

fn by_condvar() -> (Give, Take) {
    let (slot, filled) = forever((Mutex::new(None), Condvar::new()));
    let give = move |token| {
        *slot.lock().unwrap() = Some(token);
        filled.notify_one();
    };
    let take = move || filled.wait_while(slot.lock().unwrap(), |slot| slot.is_none()).unwrap().take().unwrap();
    (Box::new(give), Box::new(take))
}

fn by_parking_lot() -> (Give, Take) {
    let (slot, filled) = forever((parking_lot::Mutex::new(None), parking_lot::Condvar::new()));
    let give = move |token| {
        let mut slot = slot.lock();
        *slot = Some(token);
        filled.notify_all();
    };
    let take = move || {
        let mut slot = slot.lock();
        filled.wait_while(&mut slot, |slot| slot.is_none());
        slot.take().unwrap()
    };
    (Box::new(give), Box::new(take))
}

fn by_channel() -> (Give, Take) {
    let (sender, receiver) = mpsc::channel();
    (Box::new(move |token| sender.send(token).unwrap()), Box::new(move || receiver.recv().unwrap()))
}

fn by_rendezvous() -> (Give, Take) {
    let (sender, receiver) = mpsc::sync_channel(0);
    (Box::new(move |token| sender.send(token).unwrap()), Box::new(move || receiver.recv().unwrap()))
}

/// obligo cannot see this wait, and has only the kernel's word for it.
fn by_stds_channel() -> (Give, Take) {
    let (sender, receiver) = std::sync::mpsc::channel();
    (Box::new(move |token| sender.send(token).unwrap()), Box::new(move || receiver.recv().unwrap()))
}

fn by_barrier() -> (Give, Take) {
    let (slot, meeting) = forever((Mutex::new(0), Barrier::new(2)));
    let give = move |token| {
        *slot.lock().unwrap() = token;
        meeting.wait();
    };
    let take = move || {
        meeting.wait();
        *slot.lock().unwrap()
    };
    (Box::new(give), Box::new(take))
}

fn by_parking() -> (Give, Take) {
    let (slot, filled, taker) = forever((Mutex::new(0), AtomicBool::new(false), OnceLock::<thread::Thread>::new()));
    let give = move |token| {
        *slot.lock().unwrap() = token;
        filled.store(true, Ordering::Release);
        taker.wait().unpark();
    };
    let take = move || {
        taker.get_or_init(thread::current);
        while !filled.swap(false, Ordering::Acquire) {
            thread::park();
        }
        *slot.lock().unwrap()
    };
    (Box::new(give), Box::new(take))
}

const LINKS: [Link; 7] =
    [by_channel, by_condvar, by_rendezvous, by_parking, by_stds_channel, by_barrier, by_parking_lot];

/// Every third thread of the ring is one that obligo did not spawn.
fn pass_the_token(laps: u64) {
    let (mut gives, mut takes): (Vec<Give>, Vec<Take>) = LINKS.iter().map(|link| link()).unzip();
    let (start, finish) = (gives.remove(0), takes.pop().unwrap());
    for (seat, (take, give)) in takes.into_iter().zip(gives).enumerate() {
        let relay = move || (0..laps).for_each(|_| give(take() + 1));
        match seat % 3 {
            0 => drop(std::thread::spawn(relay)),
            _ => drop(thread::spawn(relay)),
        }
    }
    let steps = (0..laps).fold(0, |token, lap| {
        // The search looks hardest at threads that have slept for a while, so some laps start after a pause.
        if lap % 1_000 == 0 {
            std::thread::sleep(std::time::Duration::from_millis(lap / 1_000 * 37 % 150));
        }
        start(token + 1);
        finish()
    });
    assert_eq!(steps, laps * LINKS.len() as u64);
}

#[test]
fn a_token_goes_round_blocked_threads_in_silence() {
    apart(&[], || pass_the_token(5_000)).assert_clean();
}

#[test]
#[ignore = "long"]
fn a_token_makes_millions_of_steps_in_silence() {
    apart(&[], || pass_the_token(300_000)).assert_clean();
}
