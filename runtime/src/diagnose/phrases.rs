//! Small parts that many reports share.

use crate::base::Site;
use crate::records::Panic;
use crate::report::words::{counted, listed};
use crate::report::{Label, Report};

pub(super) const KEEP_ONE_ORDER: &str = "take the locks in one order everywhere, or release one before taking the next";
pub(super) const REUSE_THE_READ: &str =
    "a read waits behind a queued writer: reuse the read guard that is held, or drop it first";
pub(super) const DROP_THE_FIRST: &str = "drop the first guard before this, or pass it on instead of locking again";
pub(super) const BREAK_THE_JOINS: &str = "let one of these end without waiting for the next";
pub(super) const MAKE_ROOM: &str = "receive before sending more, drop the Receiver, or give the channel more room";
pub(super) const MAY_OVERLAP: &str = "it did not hang this time, but it will when these steps overlap";

pub(super) fn label(site: Site, text: impl Into<String>) -> Label {
    Label::new(site, text)
}

/// A panic's message as part of a sentence. That of `assert_eq!` has three lines.
pub(super) fn on_one_line(message: &str) -> String {
    message.lines().map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<&str>>().join("; ")
}

/// The headline of an inversion among two or more `locks`, whose names are quoted.
pub(super) fn inverted(locks: &[String]) -> String {
    match locks {
        [one, other] => format!("{one} and {other} are taken in both orders, which can deadlock"),
        _ => format!("{} locks are taken in a ring, which can deadlock: {}", locks.len(), listed(locks, 5)),
    }
}

/// Adds what would end a wait for a message. `made` are the places that made the Senders which are `alive`.
pub(super) fn live_senders(report: Report, alive: usize, made: impl IntoIterator<Item = Label>) -> Report {
    let verb = if alive == 1 { "is" } else { "are" };
    let alive = counted(alive as u64, "Sender");
    report
        .note(format!("a message would end it, or the drop of the last Sender, but {alive} {verb} still alive"), made)
        .help("drop each Sender that will not send, the original too, before this wait; or send the message that it waits for")
}

/// Adds a note that quotes `panic`, after `lead`.
pub(super) fn quote(report: Report, lead: &str, panic: &Panic) -> Report {
    let place = panic.place.clone().map(|place| Label::new(place, "the panic"));
    report.note(format!("{lead}: {}", on_one_line(&panic.message)), place)
}
