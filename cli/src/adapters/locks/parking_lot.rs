//! The insertions in parking_lot. Its fair and reentrant mutexes are made of the plain one, and need none.

use super::{Edits, READ, RECURSIVE_READ, UPGRADABLE, UPGRADE, WRITE, track_callers};
use crate::adapters::shadow::{Insertion, Patch};

/// How a raw lock says that it has been taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Api {
    /// With a `bool`, up to 0.12.
    Flags,
    /// With a token that its release takes back, from 0.13.
    Tokens,
}

impl Api {
    fn failure(self, mode: &str) -> &'static str {
        match self {
            Api::Flags => "false",
            Api::Tokens if mode == UPGRADE => "Err(crate::GuardMarker::new())",
            Api::Tokens => "None",
        }
    }
}

pub fn patch(api: Api) -> Patch {
    let files =
        [mutex(api), rw_lock(api), condvar(api), once(), elision(), track_callers("src/raw_fair_mutex.rs").into()];
    Patch { module: Some("locks/parking_lot.rs"), insertions: files.into_iter().flatten().collect() }
}

/// This one file names std's atomics, which the explorer swaps, where the rest name core's.
fn elision() -> Vec<Insertion> {
    let import = "use core::sync::atomic::AtomicUsize; #[cfg(any())]";
    vec![Insertion::before("src/elision.rs", &["use std::sync::atomic::AtomicUsize;"], import).optional()]
}

/// The methods `STEM_for` and `STEM_until`.
fn tries_in_time(edits: &mut Edits, api: Api, stem: &str, mode: &str) {
    let tail = format!(".unwrap_or({})", api.failure(mode));
    for (ending, patience) in [("for", "timeout"), ("until", "obligo::time_until(timeout)")] {
        let head = format!("acquire_within({mode}, {patience}, || self.is_open_to({mode}),");
        edits.wrap(&format!("{stem}_{ending}"), &head, &tail);
    }
}

/// A bump lets go only if a thread is parked, which none is under the explorer. So there it always lets go.
fn bumps(edits: &mut Edits, method: &str) {
    let bump = format!("#[allow(unused_unsafe)] return unsafe {{ self.{method}_slow() }};");
    edits.start_with(method, format!("if obligo::is_simulated() {{ {bump} }}"));
}

/// A method that opens the lock by itself, and then takes it again with a method that is watched.
fn hands_over(edits: &mut Edits, method: &str, mode: &str) {
    edits.start_with(method, format!("self.obligo.give_up({mode});"));
}

fn mutex(api: Api) -> Vec<Insertion> {
    let mut edits = Edits::new("src/raw_mutex.rs", "mutex_extras");
    edits.add_field("RawMutex", "const INIT", "Lock", "mutex()");
    edits.acquires("lock", WRITE);
    edits.tries("try_lock", WRITE);
    tries_in_time(&mut edits, api, "try_lock", WRITE);
    edits.releases("unlock", WRITE);
    edits.releases("unlock_fair", WRITE);
    bumps(&mut edits, "bump");
    hands_over(&mut edits, "bump_slow", WRITE);
    edits.if_present(|edits| edits.start_with("is_locked", "self.obligo.look();"));
    edits.publish_parking("&self.obligo");
    edits.finish()
}

fn rw_lock(api: Api) -> Vec<Insertion> {
    let (extras, read) = match api {
        Api::Flags => ("rw_lock_extras", READ),
        Api::Tokens => ("generic_rw_lock_extras", "Self::READ"),
    };
    let mut edits = Edits::new("src/raw_rwlock.rs", extras);
    edits.add_field("RawRwLock", "const INIT", "Lock", "rw_lock()");
    for (access, mode) in [("exclusive", WRITE), ("shared", read), ("upgradable", UPGRADABLE)] {
        edits.acquires(&format!("lock_{access}"), mode);
        edits.tries(&format!("try_lock_{access}"), mode);
        tries_in_time(&mut edits, api, &format!("try_lock_{access}"), mode);
        edits.releases(&format!("unlock_{access}"), mode);
        bumps(&mut edits, &format!("bump_{access}"));
        // For a reader these two call `unlock_shared`.
        if mode != read {
            edits.releases(&format!("unlock_{access}_fair"), mode);
            hands_over(&mut edits, &format!("bump_{access}_slow"), mode);
        }
    }
    if api == Api::Flags {
        edits.acquires("lock_shared_recursive", RECURSIVE_READ);
        edits.tries("try_lock_shared_recursive", RECURSIVE_READ);
        tries_in_time(&mut edits, api, "try_lock_shared_recursive", RECURSIVE_READ);
    }
    edits.acquires("upgrade", UPGRADE);
    edits.tries("try_upgrade", UPGRADE);
    tries_in_time(&mut edits, api, "try_upgrade", UPGRADE);
    edits.downgrades("downgrade", WRITE, READ);
    edits.downgrades("downgrade_upgradable", UPGRADABLE, READ);
    edits.downgrades("downgrade_to_upgradable", WRITE, UPGRADABLE);
    edits.if_present(|edits| {
        edits.start_with("is_locked", "self.obligo.look();");
        edits.start_with("is_locked_exclusive", "self.obligo.look();");
    });
    edits.publish_parking("&self.obligo");
    edits.finish()
}

fn condvar(api: Api) -> Vec<Insertion> {
    let (file, name, maker, token, result) = match api {
        Api::Flags => ("src/condvar.rs", "Condvar", "const fn new(", "", "WaitTimeoutResult(timed_out)"),
        Api::Tokens => ("src/raw_condvar.rs", "RawCondvar", "const INIT", "crate::GuardMarker::new()", "timed_out"),
    };
    let mut edits = Edits::new(file, "no_extras");
    edits.add_field(name, maker, "Condvar", "new()");
    edits.wrap("notify_one", "notify_one(", "");
    edits.wrap("notify_all", "notify_all(", "");
    let wait = format!(
        "let waiter = self.obligo.waiter(&mutex.obligo); \
         if obligo::is_simulated() {{ \
             let timed_out = waiter.sleep(timeout.map(obligo::time_until), || unsafe {{ mutex.unlock({token}) }}); \
             mutex.lock(); \
             return {result}; \
         }}"
    );
    edits.start_with("wait_until_internal", wait);
    edits.publish_parking("(&waiter, mutex)");
    edits.finish()
}

fn once() -> Vec<Insertion> {
    let mut edits = Edits::new("src/once.rs", "once_extras");
    edits.after(&["pub struct Once(AtomicU8"], ", obligo::Lock");
    edits.after(&["Once(AtomicU8::new(0)"], ", obligo::Lock::once()");
    for method in ["state", "call_once<F>", "call_once_force<F>"] {
        edits.start_with(method, "self.1.look();");
    }
    edits.start_with("call_once_slow", "self.1.await_initialiser(|| !self.is_running());");
    edits.before(&["fn call_once_slow(", "f(once_state)"], "self.1.initialise(|| ");
    edits.after(&["fn call_once_slow(", "f(once_state)"], ")");
    edits.if_present(|edits| {
        edits.after(&["Once(AtomicU8::new(DONE_BIT)"], ", obligo::Lock::once()");
        edits.after(&["fn is_completed(&self)", "{"], "self.1.look();");
        edits.start_with("wait_slow", "self.1.await_initialiser(|| self.has_ended(ignore_poison));");
    });
    edits.publish_parking("&self.1");
    edits.finish()
}
