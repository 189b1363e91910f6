use obligo::sync::{Condvar, Mutex};

pub fn other_lock() {
    let items = Mutex::new(1).named("items");
    let log = Mutex::new(String::new()).named("log");
    let ready = Condvar::new().named("ready");
    ready.track(&items, |items| *items);
    let _log = ready.wait(log.lock().unwrap()).unwrap();
}
