//! shuttle, with its default features.

#[path = "../models.rs"]
mod models;

mod api {
    pub use contenders::std_shape::*;
    pub use shuttle::sync::{Condvar, Mutex, RwLock, atomic::AtomicBool, mpsc};
    pub use shuttle::thread;
}

fn exhaust(model: impl Fn() + Send + Sync + 'static) {
    shuttle::check_dfs(model, None);
}

fn random(schedules: usize, model: impl Fn() + Send + Sync + 'static) {
    shuttle::check_random(model, schedules);
}

fn main() {
    models::main();
}
