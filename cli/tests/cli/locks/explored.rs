//! Tests for `cargo obligo test --explore` to run.

use parking_lot::{Condvar, Mutex};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

fn both(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        scope.spawn(first);
        scope.spawn(second);
    });
}

mod v12 {
    use parking_lot;
    include!("any_parking_lot.rs");
}

mod v13 {
    use parking_lot_13 as parking_lot;
    include!("any_parking_lot.rs");
}

#[test]
fn lost_wake_up() {
    let stop = AtomicBool::new(false);
    let state = Mutex::new(());
    let changed = Condvar::new();
    let wait = || changed.wait_while(&mut state.lock(), |()| !stop.load(SeqCst));
    both(wait, || {
        stop.store(true, SeqCst);
        changed.notify_all();
    });
}
