//! Explores a whole test or `main`, which may return any `Termination`.

use super::explorer::Explorer;
use super::launch;
use crate::base::{Site, locked};
use std::mem::ManuallyDrop;
use std::process::{ExitCode, Termination};
use std::sync::{Mutex, MutexGuard};

/// Held while a test is explored that did not ask for it. Such tests may share statics, so they take turns.
pub(crate) fn take_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    locked(&TURN)
}

/// Whether each successful value of `T` is plain bits. `TypeId` cannot say so for every error type.
fn succeeds_plainly<T>() -> bool {
    let name = std::any::type_name::<T>();
    name == "()" || name == std::any::type_name::<ExitCode>() || name.starts_with("core::result::Result<(), ")
}

struct Success<T>(T);

// SAFETY: it is made only where `succeeds_plainly` holds.
unsafe impl<T> Send for Success<T> {}

/// Returns what a schedule returned. Judging a value uses it up, so if it cannot be copied, `body` runs once more.
pub(crate) fn explore_test<T: Termination + 'static>(site: Site, body: fn() -> T) -> T {
    let is_plain = succeeds_plainly::<T>();
    let kept = Mutex::new(None);
    launch::run(&Explorer::new(), site, &|| {
        let value = body();
        // SAFETY: the copy is used, or dropped, only if it turns out to own nothing.
        let copy = is_plain.then(|| ManuallyDrop::new(unsafe { std::ptr::read(&value) }));
        if value.report() != ExitCode::SUCCESS {
            // Past the panic hook, so that the report cites the test and not this line.
            std::panic::resume_unwind(Box::new("the test returned an error"));
        }
        *locked(&kept) = copy.map(|copy| Success(ManuallyDrop::into_inner(copy)));
    });
    // A test that never ends, and passes by its fingerprint, has returned nothing.
    let unit = || (Box::new(()) as Box<dyn std::any::Any>).downcast::<T>().ok().map(|unit| *unit);
    locked(&kept).take().map(|success| success.0).or_else(unit).unwrap_or_else(body)
}
