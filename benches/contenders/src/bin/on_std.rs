//! The baseline.

#[path = "../work/mod.rs"]
mod work;

mod api {
    pub use contenders::std_shape::*;
    pub use std::sync::{Condvar, Mutex, MutexGuard, RwLock, atomic::AtomicBool, mpsc};
    pub use std::thread;
}

fn buffer(operations: u64) -> std::time::Duration {
    work::Buffer::plain(operations)
}

fn main() {
    work::main();
}
