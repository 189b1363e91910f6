//! Acquisitions, waits, notifications and violations are `tracing` events.

use std::fmt::{Debug, Write};
use std::time::Duration;

use obligo::sync::{Condvar, Mutex, RwLock, mpsc};
use tracing::field::Field;
use tracing::{Event, Metadata, Subscriber, span};

use crate::common::{apart, assert_mentions, elsewhere};

/// The subscriber keeps its lines under one of obligo's own locks, as it would in a swapped program.
static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new()).named("lines");

struct Recorder;

impl Subscriber for Recorder {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = format!("{} {}", event.metadata().level(), event.metadata().target());
        event.record(&mut |field: &Field, value: &dyn Debug| write!(line, " {field}={value:?}").unwrap());
        LINES.lock().unwrap().push(line);
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

/// The lines that mention `name`.
fn about(name: &str) -> Vec<String> {
    LINES.lock().unwrap().iter().filter(|line| line.contains(name)).cloned().collect()
}

#[test]
fn each_acquire_wait_notify_and_violation_is_an_event() {
    let run = apart(&[], || {
        let (queue, table) = (Mutex::new(()).named("queue"), RwLock::new(()).named("table"));
        let ready = Condvar::new().named("ready");
        // A lock that was in use before the subscriber came is no exception.
        drop(queue.lock());
        tracing::subscriber::set_global_default(Recorder).unwrap();

        (0..3).for_each(|_| drop(queue.lock()));
        elsewhere(|| drop(table.read()));
        assert_eq!((about("queue").len(), about("table").len()), (3, 1));
        assert_mentions(&about("queue")[0], &["obligo", "acquire", file!()]);

        drop(ready.wait_timeout(queue.lock().unwrap(), Duration::from_millis(1)));
        ready.notify_one();
        ready.notify_all();
        let events = about("ready");
        assert_eq!(events.len(), 3, "{events:?}");
        events.iter().zip(["wait", "notify", "notify"]).for_each(|(event, what)| assert_mentions(event, &[what]));

        assert!(obligo::check(|| drop((queue.lock(), queue.lock()))).is_err());
        assert_eq!(about("ERROR").len(), 1);
        assert_mentions(&about("ERROR")[0], &["deadlock", "queue"]);
    });
    run.assert_clean();
}

#[test]
fn a_subscriber_that_takes_obligos_locks_hears_the_programs_own_events_too() {
    let run = apart(&[], || {
        tracing::subscriber::set_global_default(Recorder).unwrap();
        let state = Mutex::new(());
        let log = || (0..200).for_each(|_| drop((state.lock(), tracing::info!("under the lock"))));
        obligo::thread::scope(|s| (0..3).for_each(|_| _ = s.spawn(log)));
        assert_eq!(about("under the lock").len(), 600);
    });
    run.assert_clean();
}

#[test]
fn a_channel_emits_a_wait_only_when_it_has_to_wait() {
    let run = apart(&[], || {
        tracing::subscriber::set_global_default(Recorder).unwrap();
        let (sender, receiver) = mpsc::channel();
        sender.send(()).unwrap();
        receiver.recv().unwrap();
        assert_eq!(about("message=wait"), [""; 0]);

        assert!(receiver.recv_timeout(Duration::from_millis(1)).is_err());
        assert_eq!(about("message=wait").len(), 1);
    });
    run.assert_clean();
}
