//! An actor owns a counter, and answers each message with the new count.
//!
//! Its mailbox is a stream. A message carries the obligation to reply, and sending it earns the client the credit to
//! wait for that reply and take it.

use obligo::Obligation;
use obligo::sync::{Arc, Condvar, Mutex};
use obligo::thread::{self, Builder};
use std::collections::VecDeque;

struct Reply {
    count: Mutex<Option<u64>>,
    replied: Condvar,
}

struct Message {
    add: u64,
    reply: Arc<Reply>,
    debt: Obligation,
}

#[derive(Default)]
struct Mailbox {
    messages: VecDeque<Message>,
    closed: bool,
}

struct Actor {
    mailbox: Mutex<Mailbox>,
    has_mail: Condvar,
}

impl Actor {
    fn new() -> Actor {
        let mailbox = Mutex::new(Mailbox::default()).named("mailbox").with_level(1);
        let has_mail = Condvar::new().named("has_mail").with_level(9);
        has_mail.track_until(&mailbox, |mail| mail.messages.len() as i64, |mail| mail.closed);
        Actor { mailbox, has_mail }
    }

    fn next_message(&self) -> Option<Message> {
        let mail = self.mailbox.lock().unwrap();
        self.has_mail.wait_while(mail, |mail| mail.messages.is_empty() && !mail.closed).unwrap().messages.pop_front()
    }

    fn serve(&self) -> u64 {
        let mut count = 0;
        while let Some(Message { add, reply, debt }) = self.next_message() {
            debt.accept();
            count += add;
            *reply.count.lock().unwrap() = Some(count);
            reply.replied.notify_one();
        }
        count
    }

    fn ask(&self, add: u64) -> u64 {
        let count = Mutex::new(None).named("count").with_level(1);
        let replied = Condvar::new().named("replied").with_level(5);
        replied.track(&count, |count| i64::from(count.is_some()));
        let debt = self.has_mail.carry(&replied, 1);

        let reply = Arc::new(Reply { count, replied });
        self.mailbox.lock().unwrap().messages.push_back(Message { add, reply: Arc::clone(&reply), debt });
        self.has_mail.notify_one();
        reply.replied.wait_while(reply.count.lock().unwrap(), |count| count.is_none()).unwrap().take().unwrap()
    }

    fn stop(&self) {
        self.mailbox.lock().unwrap().closed = true;
        self.has_mail.notify_all();
    }
}

/// Has two clients send `size` messages each.
pub fn run(size: u64) -> String {
    let actor = Actor::new();
    let client = || {
        let counts = Vec::from_iter((0..size).map(|_| actor.ask(1)));
        assert!(counts.is_sorted());
    };
    let count = thread::scope(|s| {
        let counter = Builder::new().name("counter".into()).serves(&actor.has_mail);
        let counter = counter.spawn_scoped(s, || actor.serve()).unwrap();
        let other_client = s.spawn(client);
        client();
        other_client.join().unwrap();
        actor.stop();
        counter.join().unwrap()
    });
    assert_eq!(count, 2 * size);
    format!("the actor counted to {count}")
}

#[obligo::main]
fn main() {
    println!("{}", run(100));
}
