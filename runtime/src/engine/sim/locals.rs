//! Thread-locals for simulated threads, which share one OS thread.

use super::World;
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

impl World {
    /// This thread's value for `key`; `None` once it has been destroyed.
    pub fn local<T: 'static>(&self, key: *const (), init: impl FnOnce() -> T) -> Option<*const T> {
        let find = || {
            self.with_task(|task| {
                let slot = task.locals.0.iter().find(|slot| slot.key == key)?;
                Some(slot.value.as_ref().map(|value| Rc::as_ptr(value).cast::<T>()))
            })
        };
        find().unwrap_or_else(|| {
            // `init` is the user's code: it may take steps, or even initialise this same key.
            let value: Rc<dyn Any> = Rc::new(init());
            if find().is_none() {
                let slot = Slot { key, value: Some(value), needs_drop: std::mem::needs_drop::<T>() };
                self.with_task(|task| task.locals.0.push(slot));
            }
            find().flatten()
        })
    }

    /// The newest local of this thread that still has a destructor to run.
    pub fn take_local(&self) -> Option<Rc<dyn Any>> {
        self.with_task(|task| {
            task.locals.0.iter_mut().rev().filter(|slot| slot.needs_drop).find_map(|slot| slot.value.take())
        })
    }
}
