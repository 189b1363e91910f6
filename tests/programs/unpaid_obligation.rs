use obligo::sync::{Condvar, Mutex};
use obligo::thread;

use crate::{let_the_others_block, named};

pub fn from_a_spawn() {
    let items = Mutex::new(0).named("items");
    let ready = Condvar::new().named("ready");
    ready.track(&items, |items| *items);
    let produce = || {
        *items.lock().unwrap() += 1;
        ready.notify_one();
        let_the_others_block();
    };
    thread::scope(|s| {
        named("producer").obligations(&ready, 2).spawn_scoped(s, produce).unwrap();
    });
}

pub fn from_a_take() {
    let idle = Mutex::new(2).named("idle");
    let returned = Condvar::new().named("returned");
    returned.track(&idle, |idle| *idle);
    returned.share_credits(2);
    let borrow = || {
        *returned.wait_while(idle.lock().unwrap(), |idle| *idle == 0).unwrap() -= 1;
        let_the_others_block();
    };
    thread::scope(|s| {
        named("client").spawn_scoped(s, borrow).unwrap();
    });
}

pub fn from_a_panic() {
    let items = Mutex::new(0).named("items");
    let ready = Condvar::new().named("ready");
    ready.track(&items, |items| *items);
    let produce = || {
        let_the_others_block();
        panic!("the disk is full");
    };
    thread::scope(|s| {
        named("producer").obligations(&ready, 1).spawn_scoped(s, produce).unwrap();
        *ready.wait_while(items.lock().unwrap(), |items| *items == 0).unwrap() -= 1;
    });
}
