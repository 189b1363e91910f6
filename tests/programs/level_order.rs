use obligo::sync::{Condvar, Mutex};
use obligo::thread;

use crate::{let_the_others_block, named};

pub fn locks() {
    let table = Mutex::new(()).named("table").with_level(2);
    let row = Mutex::new(()).named("row").with_level(1);
    let _row = row.lock().unwrap();
    let _table = table.lock().unwrap();
}

pub fn wait_while_owing() {
    let idle = Mutex::new(2).named("idle").with_level(1);
    let returned = Condvar::new().named("returned").with_level(2);
    returned.track(&idle, |idle| *idle);
    returned.share_credits(2);
    *returned.wait_while(idle.lock().unwrap(), |idle| *idle == 0).unwrap() -= 1;
    *returned.wait_while(idle.lock().unwrap(), |idle| *idle == 0).unwrap() -= 1;
}

pub fn join_while_owing() {
    let items = Mutex::new(0).named("items").with_level(1);
    let ready = Condvar::new().named("ready").with_level(2);
    ready.track(&items, |items| *items);
    let consume = || *ready.wait_while(items.lock().unwrap(), |items| *items == 0).unwrap() -= 1;
    thread::scope(|s| {
        let consumer = named("consumer").credits(&ready, 1).spawn_scoped(s, consume).unwrap();
        let_the_others_block();
        consumer.join().unwrap();
        *items.lock().unwrap() += 1;
        ready.notify_one();
    });
}

pub fn siblings() {
    const CAPACITY: i64 = 0;
    let length = Mutex::new(0).named("length").with_level(1);
    let items = Condvar::new().named("items").with_level(2);
    let space = Condvar::new().named("space").with_level(3);
    items.track(&length, |length| *length);
    space.track(&length, |length| CAPACITY - length);
    let consume = || *items.wait_while(length.lock().unwrap(), |length| *length == 0).unwrap() -= 1;
    thread::scope(|s| {
        named("consumer").credits(&items, 1).obligations(&space, 1).spawn_scoped(s, consume).unwrap();
        let_the_others_block();
        *space.wait_while(length.lock().unwrap(), |length| *length == CAPACITY).unwrap() += 1;
    });
}
