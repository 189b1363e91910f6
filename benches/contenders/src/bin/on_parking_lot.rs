//! parking_lot, with its detector on or off. It has no channel and no threads of its own.

#[path = "../work/mod.rs"]
mod work;

mod api {
    pub use contenders::parking_lot_shape::*;
    pub use parking_lot::{Condvar, Mutex, RwLock};
    pub use std::sync::{atomic::AtomicBool, mpsc};
    pub use std::thread;
}

fn buffer(operations: u64) -> std::time::Duration {
    work::Buffer::plain(operations)
}

fn main() {
    // The detector only looks when it is asked to.
    #[cfg(feature = "deadlock_detection")]
    std::thread::spawn(|| {
        while parking_lot::deadlock::check_deadlock().is_empty() {
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
        contenders::report_deadlock()
    });
    work::main();
}
