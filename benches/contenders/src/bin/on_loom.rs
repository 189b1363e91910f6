//! loom, with no bound on preemptions.

#[path = "../models.rs"]
mod models;

mod api {
    pub use contenders::std_shape::*;
    pub use loom::sync::{Condvar, Mutex, RwLock, atomic::AtomicBool, mpsc};
    pub use loom::thread;
}

fn exhaust(model: impl Fn() + Send + Sync + 'static) {
    loom::model::Builder::new().check(model);
}

fn random(_schedules: usize, _model: impl Fn()) {
    panic!("loom has no random search");
}

fn main() {
    models::main();
}
