//! The failures that `remake` takes pictures of, beside those of the examples. The argument names one.

use obligo::sync::{Barrier, Condvar, Mutex};
use obligo::thread::{self, Builder};
use std::time::Duration;

/// The first program of the course.
fn deadlock() {
    let pen = Mutex::new(()).named("pen");
    let paper = Mutex::new(()).named("paper");
    let bad_luck = Barrier::new(2);

    thread::scope(|s| {
        s.spawn(|| {
            let _pen = pen.lock().unwrap();
            bad_luck.wait();
            let _paper = paper.lock().unwrap();
        });
        let _paper = paper.lock().unwrap();
        bad_luck.wait();
        let _pen = pen.lock().unwrap();
    });
}

/// Two consumers and one credit. The pauses choose the timing that leaves the most to see.
fn missing_credit() {
    let queue = Mutex::new(Vec::new()).named("queue").with_level(1);
    let ready = Condvar::new().named("ready").with_level(2);
    ready.track(&queue, |items| items.len() as i64);

    let consume = || {
        let mut items = queue.lock().unwrap();
        while items.is_empty() {
            items = ready.wait(items).unwrap();
        }
        items.pop()
    };
    let named = |name: &str| Builder::new().name(name.to_owned());
    let pause = || std::thread::sleep(Duration::from_millis(300));
    thread::scope(|s| {
        let first = named("consumer-1").credits(&ready, 1);
        first.spawn_scoped(s, consume).unwrap();
        pause();
        named("consumer-2").spawn_scoped(s, consume).unwrap();
        pause();
        queue.lock().unwrap().push("data");
        ready.notify_all();
    });
}

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("deadlock") => deadlock(),
        Some("missing-credit") => missing_credit(),
        _ => eprintln!("name a scene: deadlock or missing-credit"),
    }
}
