//! An operation on an atomic.

use crate::base::Site;
use crate::engine::{self, Use};
use crate::monitor::trace;

/// Does `operation`, which uses the atomic that holds `value`.
#[inline(always)]
pub(crate) fn atomic<T, R>(value: *mut T, usage: Use, site: Site, operation: impl FnOnce() -> R) -> R {
    engine::atomic(value, usage, site, trace::uses_atomic, operation)
}
