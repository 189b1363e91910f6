//! Keeps the process alive while a report is on its way out, so that none is left half printed or half saved.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// A writer may be stuck for good: at a full pipe, or in a `tracing` subscriber whose lock the exiting thread holds.
const PATIENCE: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(1);

static WRITERS: AtomicUsize = AtomicUsize::new(0);

/// This thread is printing or saving a report, until it drops this.
pub(super) struct Writing(());

impl Writing {
    pub fn begin() -> Writing {
        WRITERS.fetch_add(1, Ordering::AcqRel);
        Writing(())
    }
}

impl Drop for Writing {
    fn drop(&mut self) {
        WRITERS.fetch_sub(1, Ordering::AcqRel);
    }
}

/// For a thread that is about to end the process. Returns false if a writer is stuck.
pub(super) fn wait_until_done() -> bool {
    let start = Instant::now();
    while WRITERS.load(Ordering::Acquire) > 0 {
        if start.elapsed() >= PATIENCE {
            return false;
        }
        std::thread::sleep(PAUSE);
    }
    true
}

/// In the child of a `fork`, which has none of the writers.
pub(crate) fn forget_all() {
    WRITERS.store(0, Ordering::Release);
}
