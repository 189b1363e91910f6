use obligo::sync::{Condvar, Mutex};
use obligo::thread;

use crate::{let_the_others_block, named};

pub fn second_consumer() {
    let items = Mutex::new(0).named("items").with_level(1);
    let ready = Condvar::new().named("ready").with_level(2);
    ready.track(&items, |items| *items);
    let consume = || *ready.wait_while(items.lock().unwrap(), |items| *items == 0).unwrap() -= 1;
    let consume_later = || {
        let_the_others_block();
        consume();
    };
    thread::scope(|s| {
        named("consumer-1").credits(&ready, 1).spawn_scoped(s, consume).unwrap();
        named("consumer-2").spawn_scoped(s, consume_later).unwrap();
        thread::park();
    });
}

pub fn nobody_owes() {
    let items = Mutex::new(0).named("items");
    let ready = Condvar::new().named("ready");
    ready.track(&items, |items| *items);
    *ready.wait_while(items.lock().unwrap(), |items| *items == 0).unwrap() -= 1;
}
