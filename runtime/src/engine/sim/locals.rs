//! Thread-locals for simulated threads, which share one OS thread.

use std::any::Any;
use std::rc::Rc;

struct Slot {
    key: *const (),
    /// `None` once destroyed.
    value: Option<Rc<dyn Any>>,
    needs_drop: bool,
}

#[derive(Default)]
pub(super) struct Locals(Vec<Slot>);

impl Locals {
    /// `None` if the key has no slot yet, and `Some(None)` once its value has been destroyed.
    pub fn find<T>(&self, key: *const ()) -> Option<Option<*const T>> {
        let slot = self.0.iter().find(|slot| slot.key == key)?;
        Some(slot.value.as_ref().map(|value| Rc::as_ptr(value).cast::<T>()))
    }

    pub fn insert<T: 'static>(&mut self, key: *const (), value: Rc<T>) {
        self.0.push(Slot { key, value: Some(value), needs_drop: std::mem::needs_drop::<T>() });
    }

    /// The newest value that still has a destructor to run.
    pub fn take_newest(&mut self) -> Option<Rc<dyn Any>> {
        self.0.iter_mut().rev().filter(|slot| slot.needs_drop).find_map(|slot| slot.value.take())
    }
}
