//! The panic hook: it notes each panic for later reports, and keeps follow-up panics from burying a report.

use super::session::Purpose;
use super::stage;
use super::thread::{self, Thread};
use crate::base::locked;
use crate::engine::context::{self, Role};
use crate::engine::sim::{self, World};
use crate::report::Place;
use std::any::Any;
use std::panic::PanicHookInfo;
use std::sync::atomic::{AtomicBool, Ordering};

/// What `unwrap` prints for a failed join, a poisoned lock or a closed channel.
const ECHOES: [&str; 8] = [
    "Any {",
    "oison",
    "RecvError",
    "SendError",
    "Disconnected",
    "thread panicked",
    "error[obligo::",
    "in a destructor",
];

#[derive(Clone, Debug)]
pub(crate) struct Panic {
    pub thread: String,
    pub message: String,
    pub place: Option<Place>,
}

pub(crate) fn message(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("Box<dyn Any>")
}

impl Panic {
    /// The panic that `thread` is unwinding with. The hook has missed it if the program replaced the hook.
    pub(super) fn of(thread: &Thread, payload: &(dyn Any + Send)) -> Panic {
        context::internally(|| {
            let seen = locked(&thread.panic).clone().filter(|panic| panic.message == message(payload));
            seen.unwrap_or_else(|| Panic {
                thread: thread.name().to_string(),
                message: message(payload).to_owned(),
                place: None,
            })
        })
    }
}

/// Wraps the hook that is there now.
#[inline]
pub(super) fn install() {
    static INSTALLED: AtomicBool = AtomicBool::new(false);
    if !INSTALLED.load(Ordering::Relaxed) && !std::thread::panicking() && !INSTALLED.swap(true, Ordering::Relaxed) {
        wrap();
    }
}

#[cold]
fn wrap() {
    context::internally(|| {
        let previous: Box<dyn Fn(&PanicHookInfo<'_>) + Send + Sync> = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            let world = sim::current().inspect(|world| world.note_unwinding());
            let quiet = match thread::known() {
                Some(thread) => context::internally(|| note(thread, world, info)),
                None => context::role() == Role::Observer,
            };
            if !quiet {
                previous(info);
            }
        }));
    });
}

/// Returns whether the panic should go unprinted.
fn note(thread: &Thread, world: Option<&World>, info: &PanicHookInfo<'_>) -> bool {
    let message = message(info.payload()).to_owned();
    let place = info.location().map(Place::from);
    let echoes = ECHOES.iter().any(|echo| message.contains(echo));
    let panic = Panic { thread: thread.name().to_string(), message, place };
    *locked(&thread.panic) = Some(panic.clone());
    let Some(session) = thread.open_session() else { return false };
    if session.purpose == Purpose::Schedule {
        let is_kept = stage::keep_for_abort(&session, &panic, world);
        locked(&session.first_panic).get_or_insert(panic);
        return is_kept || !cfg!(panic = "abort");
    }
    // A panic in a gauge or an invariant is quoted by the report that follows.
    (thread.probing.get() != 0 && !cfg!(panic = "abort")) || (session.has_failed() && (echoes || session.is_watched()))
}
