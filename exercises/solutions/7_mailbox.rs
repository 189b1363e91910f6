//! Taking a letter raises the gauge of `emptied`, so the reader is a producer too, and has to notify.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder};

const LETTERS: usize = 100;

#[obligo::main]
fn main() {
    let mailbox = Mutex::new(None).named("mailbox").with_level(1);
    let filled = Condvar::new().named("filled").with_level(2);
    let emptied = Condvar::new().named("emptied").with_level(3);
    filled.track(&mailbox, |slot| i64::from(slot.is_some()));
    emptied.track(&mailbox, |slot| i64::from(slot.is_none()));

    let put = |letter| {
        let mut slot = emptied.wait_while(mailbox.lock().unwrap(), |slot| slot.is_some()).unwrap();
        *slot = Some(letter);
        filled.notify_one();
    };
    let take = || {
        let mut slot = filled.wait_while(mailbox.lock().unwrap(), |slot| slot.is_none()).unwrap();
        emptied.notify_one();
        slot.take()
    };
    thread::scope(|s| {
        let reader = Builder::new().name("reader".into()).credits(&filled, LETTERS).obligations(&emptied, LETTERS);
        let read = || {
            for letter in 0..LETTERS {
                assert_eq!(take(), Some(letter));
            }
        };
        reader.spawn_scoped(s, read).unwrap();
        for letter in 0..LETTERS {
            put(letter);
        }
    });
    println!("Solved.");
}
