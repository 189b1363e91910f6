//! The baseline.

#[path = "../pool.rs"]
mod pool;
#[path = "../work/mod.rs"]
mod work;

mod api {
    pub use contenders::std_shape::*;
    pub use std::sync::{Condvar, Mutex, RwLock, atomic::AtomicBool, mpsc};
    pub use std::thread;
}

fn buffer(operations: u64) -> std::time::Duration {
    work::Buffer::plain(operations)
}

fn pool(operations: u64) -> std::time::Duration {
    let pool = pool::Pool { queue: api::Mutex::default(), work: api::Condvar::new(), idle: api::Condvar::new() };
    pool.run(operations, api::thread::Builder::new, || (), |()| ())
}

fn main() {
    let order = contenders::Order::from_arguments();
    match order.work.as_str() {
        "pool" | "pool-with-debts" => contenders::answer(pool(order.operations), order.operations),
        _ => work::main(),
    }
}
