//! The program ends at the worst moment: when another thread is in the middle of a report.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use obligo::sync::{Mutex, mpsc};
use tracing::{Event, Level, Metadata, Subscriber, span};

static HAS_HEARD: AtomicBool = AtomicBool::new(false);

/// Takes this long over the first report that it hears of.
struct Slow(Duration);

impl Subscriber for Slow {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() <= Level::WARN
    }

    fn event(&self, _: &Event<'_>) {
        if !HAS_HEARD.swap(true, Ordering::AcqRel) {
            std::thread::sleep(self.0);
            println!("the subscriber is through");
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
}

fn until_the_subscriber_hears() {
    while !HAS_HEARD.load(Ordering::Acquire) {
        std::thread::yield_now();
    }
}

fn until_saving_begins() {
    let folder = PathBuf::from(std::env::var_os("OBLIGO_REPORT_DIR").unwrap());
    while !folder.exists() {
        std::hint::spin_loop();
    }
}

fn invert() {
    let (first, second) = (Mutex::new(()), Mutex::new(()));
    drop((first.lock(), second.lock()));
    drop((second.lock(), first.lock()));
}

/// The watchdog warns of this wait, while `other` runs.
fn stall_beside(other: fn()) {
    let (_sender, receiver) = mpsc::channel::<()>();
    std::thread::spawn(other);
    receiver.recv().unwrap();
}

pub fn after_a_stall() {
    stall_beside(|| {
        until_saving_begins();
        std::process::exit(0);
    });
}

pub fn beside_an_inversion() {
    std::thread::spawn(invert);
    until_saving_begins();
}

pub fn beside_a_stuck_subscriber() {
    tracing::subscriber::set_global_default(Slow(Duration::MAX)).unwrap();
    obligo::thread::spawn(invert);
    until_the_subscriber_hears();
}

/// This one goes on, however long its report took.
pub fn outlasts_a_slow_report() {
    tracing::subscriber::set_global_default(Slow(Duration::from_secs(2))).unwrap();
    assert!(obligo::thread::spawn(invert).join().is_err());
    println!("went on");
}

pub fn fails_during_a_warning() {
    tracing::subscriber::set_global_default(Slow(Duration::from_secs(1))).unwrap();
    stall_beside(|| {
        until_the_subscriber_hears();
        invert();
    });
}
