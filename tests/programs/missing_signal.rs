use obligo::sync::{Condvar, Mutex};
use obligo::thread;

use crate::{let_the_others_block, named};

pub fn never_notified() {
    let items = Mutex::new(0).named("items").with_level(1);
    let ready = Condvar::new().named("ready").with_level(2);
    ready.track(&items, |items| *items);
    let produce = || {
        let_the_others_block();
        *items.lock().unwrap() += 1;
    };
    thread::scope(|s| {
        named("producer").obligations(&ready, 1).spawn_scoped(s, produce).unwrap();
        *ready.wait_while(items.lock().unwrap(), |items| *items == 0).unwrap() -= 1;
    });
}

pub fn sleeper_left() {
    let items = Mutex::new(0).named("items").with_level(1);
    let ready = Condvar::new().named("ready").with_level(2);
    ready.track(&items, |items| *items);
    let consume = || *ready.wait_while(items.lock().unwrap(), |items| *items == 0).unwrap() -= 1;
    thread::scope(|s| {
        for name in ["consumer-1", "consumer-2"] {
            named(name).credits(&ready, 1).spawn_scoped(s, consume).unwrap();
            let_the_others_block();
        }
        *items.lock().unwrap() += 2;
        ready.notify_one();
        let_the_others_block();
    });
}
