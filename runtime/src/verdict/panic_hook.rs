//! The panic hook: it notes each panic for later reports, and keeps follow-up panics from burying a report.

use super::{output, unwind};
use crate::base::locked;
use crate::engine::context::{self, Role, internally};
use crate::engine::schedule::note_panic;
use crate::records::{Actor, Panic, Purpose, Session, panic_message, registry, schedule};
use crate::report::Place;
use std::any::Any;
use std::panic::PanicHookInfo;
use std::sync::atomic::{AtomicBool, Ordering};

/// In the message of a panic that passes on an earlier one. "oison" matches either case of the P.
const PASSED_ON: [&str; 4] = ["Any {", "oison", "thread panicked", "in a destructor"];
/// In the message of a panic at a closed channel, or of one that quotes a report.
const OTHER_ECHOES: [&str; 4] = ["RecvError", "SendError", "Disconnected", "error[obligo::"];
const MOST_KEPT_PANICS: u8 = 8;

/// The panic that `actor` is unwinding with. The hook has missed it if the program replaced the hook.
pub(crate) fn panic_of(actor: &Actor, payload: &(dyn Any + Send)) -> Panic {
    let message = panic_message(payload);
    internally(|| {
        let seen = locked(&actor.failure_state.panic).clone().filter(|panic| panic.message == message);
        seen.unwrap_or_else(|| Panic { thread: actor.name().to_string(), message: message.to_owned(), place: None })
    })
}

/// Wraps the hook that is there now.
#[inline]
pub(crate) fn install() {
    static INSTALLED: AtomicBool = AtomicBool::new(false);
    if !INSTALLED.load(Ordering::Relaxed) && !std::thread::panicking() && !INSTALLED.swap(true, Ordering::Relaxed) {
        internally(wrap);
    }
}

#[cold]
fn wrap() {
    let previous = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        let token = note_panic();
        let is_quiet = match registry::running() {
            Some(actor) => internally(|| note(actor, &token, info)),
            None => context::role() == Role::Observer,
        };
        if !is_quiet {
            previous(info);
        }
    }));
}

/// Returns whether the panic should go unprinted.
fn note(actor: &Actor, token: &dyn Fn() -> Option<String>, info: &PanicHookInfo<'_>) -> bool {
    let message = panic_message(info.payload()).to_owned();
    let is_echo = PASSED_ON.iter().chain(&OTHER_ECHOES).any(|echo| message.contains(echo));
    let panic = Panic { thread: actor.name().to_string(), message, place: info.location().map(Place::from) };
    *locked(&actor.failure_state.panic) = Some(panic.clone());
    let Some(session) = actor.open_session() else { return false };
    if session.purpose == Purpose::Schedule {
        let is_kept = keep_for_abort(&session, &panic, token);
        let mut leading = locked(&session.leading_panic);
        if leading.is_none() || !follows_from_earlier(&panic) {
            *leading = Some(panic);
        }
        return is_kept || !cfg!(panic = "abort");
    }
    // A panic in a gauge or an invariant is quoted by the report that follows.
    if actor.ledger.probing.get() != 0 && !cfg!(panic = "abort") {
        return true;
    }
    let is_unwound = session.has_failed() && unwind::session_unwinds(&session);
    is_unwound && (is_echo || session.is_watched())
}

/// Whether an earlier panic of the schedule is likely to be its cause. One that was caught or joined, and not passed on,
/// was expected.
fn follows_from_earlier(panic: &Panic) -> bool {
    schedule::UNHEARD_PANICS.get() > 0 || PASSED_ON.iter().any(|echo| panic.message.contains(echo))
}

/// A schedule's panics are not printed, but one may turn out to abort the process, as a second one in a destructor does.
/// Returns whether it would be shown then.
fn keep_for_abort(session: &Session, panic: &Panic, token: &dyn Fn() -> Option<String>) -> bool {
    let kept = schedule::KEPT_PANICS.get();
    if kept == MOST_KEPT_PANICS {
        return false;
    }
    schedule::KEPT_PANICS.set(kept + 1);
    let mut text =
        format!("error[obligo::panic]: `{}` panics in this schedule: {}\n", panic.thread, panic.message.escape_debug());
    if let Some(place) = &panic.place {
        text += &format!("  --> {place}\n");
    }
    if (kept > 0 || cfg!(panic = "abort"))
        && let Some(token) = token()
    {
        text += &format!("note: to run the schedule up to here again, set OBLIGO_REPLAY={token}\n");
    }
    output::keep_for_abort(session.id(), text)
}
