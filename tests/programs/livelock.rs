use obligo::sync::atomic::{AtomicBool, Ordering};

pub fn flag_never_set() {
    obligo::explore(|| {
        let done = AtomicBool::new(false);
        while !done.load(Ordering::Acquire) {
            obligo::thread::yield_now();
        }
    });
}
