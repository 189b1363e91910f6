use obligo::sync::{Condvar, Mutex};

use crate::named;

pub fn tracked_twice() {
    let items = Mutex::new(0).named("items");
    let ready = Condvar::new().named("ready");
    ready.track(&items, |items| *items);
    ready.track(&items, |items| 3 - items);
}

pub fn untracked() {
    let ready = Condvar::new().named("ready");
    named("consumer").credits(&ready, 1).spawn(|| ()).unwrap();
}

pub fn gauge_panics() {
    let sizes = Mutex::new(vec![0]).named("sizes");
    let ready = Condvar::new().named("ready");
    ready.track(&sizes, |sizes| *sizes.first().expect("there is always a size"));
    sizes.lock().unwrap().clear();
}
