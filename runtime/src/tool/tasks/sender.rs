//! The handles that a channel and its Senders have on the channel's record.

use crate::base::Shared;
use crate::monitor::tasks as door;
use crate::records::tasks::{self, Awaited, Current, SenderOrigin, Stack};
use std::sync::atomic::Ordering::Relaxed;

/// A field of what a channel's ends share.
pub struct Channel(Shared<tasks::Channel>);

/// A field of a Sender.
pub struct Sender(Shared<SenderOrigin>);

impl Default for Channel {
    fn default() -> Channel {
        Channel(tasks::Channel::new())
    }
}

impl Channel {
    /// The caller is making a Sender.
    pub fn sender(&self) -> Sender {
        Sender(self.0.add_sender(Stack::capture(Current::get().frame)))
    }

    /// The current task awaits a message.
    pub fn awaited(&self) {
        door::awaits(Awaited::Message(self.0.clone()));
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        self.0.alive.fetch_sub(1, Relaxed);
    }
}
