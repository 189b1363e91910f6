use obligo::sync::{Condvar, Mutex};

pub fn without_looking() {
    let items = Mutex::new(0).named("items");
    let ready = Condvar::new().named("ready");
    ready.track(&items, |items| *items);
    *items.lock().unwrap() += 1;
    ready.notify_all();
    *ready.wait(items.lock().unwrap()).unwrap() -= 1;
}
