//! A shared library that takes a lock.

use obligo::sync::Mutex;

static CALLS: Mutex<u32> = Mutex::new(0);

#[unsafe(no_mangle)]
pub extern "C" fn count() -> u32 {
    let mut calls = CALLS.lock().unwrap();
    *calls += 1;
    *calls
}
