use obligo::sync::{Mutex, RwLock};

use crate::named;

pub fn two_threads() {
    static CACHE: Mutex<()> = Mutex::new(()).named("cache");
    static DISK: Mutex<()> = Mutex::new(()).named("disk");
    let flush = || {
        let _cache = CACHE.lock().unwrap();
        let _disk = DISK.lock().unwrap();
    };
    named("flusher").spawn(flush).unwrap().join().unwrap();
    let _disk = DISK.lock().unwrap();
    let _cache = CACHE.lock().unwrap();
}

pub fn one_thread() {
    fn pay(from: &Mutex<u32>, to: &Mutex<u32>) {
        let mut from = from.lock().unwrap();
        *to.lock().unwrap() += std::mem::take(&mut *from);
    }
    let savings = Mutex::new(10);
    let checking = Mutex::new(20);
    pay(&savings, &checking);
    pay(&checking, &savings);
}

pub fn second_read() {
    static SETTINGS: RwLock<u8> = RwLock::new(0).named("settings");
    named("reloader").spawn(|| *SETTINGS.write().unwrap() = 1).unwrap().join().unwrap();
    let _outer = SETTINGS.read().unwrap();
    let _inner = SETTINGS.read().unwrap();
}
