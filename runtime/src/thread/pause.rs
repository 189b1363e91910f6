//! The ways in which a thread stands aside.

use std::panic::Location;
use std::time::Duration;

use crate::raw::thread as raw;

/// Blocks until the thread is [unparked](super::Thread::unpark), unless it has been since it last parked. The wake-up
/// may be spurious, so call this in a loop.
///
/// # Panics
///
/// With a report, if no thread that could unpark this one can run.
///
/// ```
/// use obligo::sync::atomic::{AtomicBool, Ordering};
/// use obligo::thread;
///
/// let go = AtomicBool::new(false);
/// let me = thread::current();
/// thread::scope(|s| {
///     s.spawn(|| {
///         go.store(true, Ordering::Release);
///         me.unpark();
///     });
///     while !go.load(Ordering::Acquire) {
///         thread::park();
///     }
/// });
/// ```
#[track_caller]
pub fn park() {
    raw::park(None, Location::caller());
}

/// Like [`park`], but for at most `dur`.
///
/// ```
/// obligo::thread::park_timeout(std::time::Duration::from_millis(1));
/// ```
#[track_caller]
pub fn park_timeout(dur: Duration) {
    raw::park(Some(dur), Location::caller());
}

/// [`park_timeout`] in milliseconds.
///
/// ```
/// # #![allow(deprecated)]
/// obligo::thread::park_timeout_ms(1);
/// ```
#[deprecated(note = "use `park_timeout`")]
#[track_caller]
pub fn park_timeout_ms(ms: u32) {
    park_timeout(Duration::from_millis(ms.into()));
}

/// Blocks for at least `dur`. Under the explorer the time is virtual, and costs nothing.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// let start = Instant::now();
/// obligo::thread::sleep(Duration::from_millis(2));
/// assert!(start.elapsed() >= Duration::from_millis(2));
/// ```
#[track_caller]
pub fn sleep(dur: Duration) {
    raw::sleep(dur, Location::caller());
}

/// [`sleep`] in milliseconds.
///
/// ```
/// # #![allow(deprecated)]
/// obligo::thread::sleep_ms(1);
/// ```
#[deprecated(note = "use `sleep`")]
#[track_caller]
pub fn sleep_ms(ms: u32) {
    sleep(Duration::from_millis(ms.into()));
}

/// Lets other threads run. In a spin loop, this tells the explorer that the thread is waiting for one of them.
///
/// ```
/// let worker = obligo::thread::spawn(|| ());
/// while !worker.is_finished() {
///     obligo::thread::yield_now();
/// }
/// ```
#[track_caller]
pub fn yield_now() {
    raw::yield_now(Location::caller());
}
