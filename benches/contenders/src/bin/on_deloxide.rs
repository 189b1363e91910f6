//! deloxide, with its lock-order check on. It has no channel of its own.

#[path = "../work/mod.rs"]
mod work;

mod api {
    pub use contenders::parking_lot_shape::*;
    pub use deloxide::{Condvar, Mutex, RwLock, thread};
    pub use std::sync::{atomic::AtomicBool, mpsc};
}

fn buffer(operations: u64) -> std::time::Duration {
    work::Buffer::plain(operations)
}

fn main() {
    let detector = deloxide::Deloxide::new().with_lock_order_checking();
    detector.callback(|_| contenders::report_deadlock()).start().expect("the detector starts");
    work::main();
}
