//! The proof that a thread holds a mutex, which is what lets it use the mutex's gauges and invariant.

use super::mutex::Mutex;
use crate::base::Site;
use crate::monitor::{Annotations, Locked};
use crate::records::object::ANNOTATED;

pub(crate) struct Held<'a> {
    pub(super) mutex: &'a Mutex,
    data: *const (),
}

impl Held<'_> {
    /// # Safety
    /// While this is in use, the thread holds `mutex` and has no other `Held` of it; and `data` is the value that its
    /// probes take, which nothing writes meanwhile.
    #[inline(always)]
    pub unsafe fn new(mutex: &Mutex, data: *const ()) -> Held<'_> {
        Held { mutex, data }
    }

    /// Its annotations, if it has any, and what their probes are run on.
    #[inline]
    pub(super) fn annotations(&mut self, site: Site) -> Option<(&mut Annotations, Locked)> {
        if self.mutex.object.has(ANNOTATED) { Some(self.annotate(site)) } else { None }
    }

    /// The same, for a mutex that may have none yet. `Mutex::prepare` comes first.
    #[inline]
    pub(super) fn annotate(&mut self, site: Site) -> (&mut Annotations, Locked) {
        // SAFETY: `new` was promised the lock and its value, and `&mut self` keeps this reference the only one.
        unsafe { (self.mutex.annotate(), Locked::new(self.mutex.object.tag(), self.data, site)) }
    }
}
