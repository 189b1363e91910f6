//! tracing-mutex's types that check in every build. It has no channel and no threads of its own.

#[path = "../work/mod.rs"]
mod work;

mod api {
    pub use contenders::std_shape::*;
    pub use std::sync::{atomic::AtomicBool, mpsc};
    pub use std::thread;
    pub use tracing_mutex::stdsync::tracing::{Condvar, Mutex, RwLock};
}

fn buffer(operations: u64) -> std::time::Duration {
    work::Buffer::plain(operations)
}

fn main() {
    work::main();
}
