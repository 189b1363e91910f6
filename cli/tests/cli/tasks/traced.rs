//! A project that is built with `tokio_unstable`, and listens to tokio as console-subscriber does.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

static HAS_SEEN_A_SPAWN: AtomicBool = AtomicBool::new(false);

struct Listener;

impl Subscriber for Listener {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        HAS_SEEN_A_SPAWN.fetch_or(span.metadata().name() == "runtime.spawn", SeqCst);
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[tokio::test]
async fn the_subscriber_sees_tokios_spans() {
    tracing::subscriber::set_global_default(Listener).unwrap();
    tokio::spawn(async {}).await.unwrap();
    assert!(HAS_SEEN_A_SPAWN.load(SeqCst));
}

#[tokio::test]
async fn a_hang_is_reported() {
    let total = tokio::sync::Mutex::new(0);
    let _first = total.lock().await;
    let _second = total.lock().await;
}
