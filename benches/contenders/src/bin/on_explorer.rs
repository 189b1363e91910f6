//! obligo's explorer.

#[path = "../models.rs"]
mod models;

mod api {
    pub use contenders::std_shape::*;
    pub use obligo::sync::{Condvar, Mutex, RwLock, atomic::AtomicBool, mpsc};
    pub use obligo::thread;
}

use obligo::Explorer;

fn exhaust(model: impl Fn() + Send + Sync + 'static) {
    Explorer::exhaustive().check(model).unwrap_or_else(|report| panic!("{report}"));
}

fn random(schedules: usize, model: impl Fn() + Send + Sync + 'static) {
    Explorer::random(schedules as u64).check(model).unwrap_or_else(|report| panic!("{report}"));
}

fn main() {
    models::main();
}
