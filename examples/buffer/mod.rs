//! A bounded buffer with one condvar for each side, so that `notify_one` always wakes the right kind of thread.

use obligo::sync::{Condvar, Mutex};
use obligo::thread::Builder;
use std::collections::VecDeque;

pub struct Buffer<T> {
    queue: Mutex<VecDeque<T>>,
    capacity: usize,
    items: Condvar,
    space: Condvar,
}

impl<T> Buffer<T> {
    /// Consumers wait on `items` and producers on `space`. Both need a level above 1, which is the mutex's.
    ///
    /// Each side waits on one condvar while it owes the other, which no two levels can allow. It is safe, and passes,
    /// because the condvars share a mutex and the buffer is never both empty and full.
    pub fn new(name: &'static str, capacity: usize, items: Condvar, space: Condvar) -> Buffer<T> {
        let queue =
            Mutex::new(VecDeque::new()).named(name).with_level(1).with_invariant(move |queue| queue.len() <= capacity);
        items.track(&queue, |queue| queue.len() as i64);
        space.track(&queue, move |queue| capacity as i64 - queue.len() as i64);
        Buffer { queue, capacity, items, space }
    }

    /// Declares that `thread` will put `count` items in: it owes the items, and may wait for the space.
    pub fn will_put(&self, count: usize, thread: Builder) -> Builder {
        thread.obligations(&self.items, count).credits(&self.space, count)
    }

    /// Declares that `thread` will take `count` items out: it may wait for the items, and owes the space.
    pub fn will_take(&self, count: usize, thread: Builder) -> Builder {
        thread.credits(&self.items, count).obligations(&self.space, count)
    }

    pub fn put(&self, item: T) {
        let mut queue = self.queue.lock().unwrap();
        queue = self.space.wait_while(queue, |queue| queue.len() == self.capacity).unwrap();
        queue.push_back(item);
        self.items.notify_one();
    }

    pub fn take(&self) -> T {
        let mut queue = self.queue.lock().unwrap();
        queue = self.items.wait_while(queue, |queue| queue.is_empty()).unwrap();
        self.space.notify_one();
        queue.pop_front().unwrap()
    }
}
