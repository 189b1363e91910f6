//! Watches the `main` of a program or a doctest from its start, since it may hang before it touches a lock.

use crate::base::config;
use crate::engine::os;
use crate::monitor;

#[cfg(all(target_os = "linux", not(obligo_portable)))]
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = start;

/// A test's helper process is left alone: it is meant to wait for the test, and its output may be checked.
#[cfg_attr(any(not(target_os = "linux"), obligo_portable), expect(dead_code))]
extern "C" fn start() {
    if os::is_started_by_cargo() && config::get().summary_dir.is_some() && monitor::current().is_some() {
        monitor::watch_main();
    }
}
