//! Blocking on a condition over atomics.

/// Blocks until `condition` is true. It may only load obligo's atomics.
///
/// Under the explorer the whole condition is one step, which can be taken only while it holds, so the wait adds no
/// schedules as a spin loop would. On real threads it is polled, ever less often. Either way, a wait that no thread is
/// left to end is an [`OrphanedWait`](crate::Kind::OrphanedWait).
///
/// ```
/// use obligo::sync::atomic::{AtomicBool, Ordering::SeqCst};
///
/// let done = AtomicBool::new(false);
/// obligo::thread::scope(|s| {
///     s.spawn(|| done.store(true, SeqCst));
///     obligo::wait_until(|| done.load(SeqCst));
/// });
/// ```
#[track_caller]
pub fn wait_until(condition: impl Fn() -> bool) {
    cfg_select! {
        feature = "monitor" => super::condition::wait(std::panic::Location::caller(), &condition),
        _ => super::launch::poll(&condition),
    }
}
