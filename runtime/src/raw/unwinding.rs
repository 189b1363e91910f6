//! Work that is done only if a call unwinds.

use crate::base::Site;
use std::mem;
use std::path::Path;

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

pub(super) fn on_unwind<R>(cleanup: impl FnMut(), work: impl FnOnce() -> R) -> R {
    let guard = OnDrop(cleanup);
    let result = work();
    mem::forget(guard);
    result
}

/// Whether a lock is taken for a guard that exists already, at the end of its `unlocked`.
///
/// `lock_api` passes on its caller's place wherever it makes a guard, so only there is the place its own.
pub(super) fn is_relock(site: Site) -> bool {
    let package = Path::new(site.file()).ancestors().nth(2).and_then(Path::file_name).and_then(|name| name.to_str());
    package.is_some_and(|name| name == "lock_api" || name.starts_with("lock_api-"))
}
