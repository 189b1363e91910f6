//! Small parts that many reports share.

use crate::base::Site;
use crate::records::Panic;
use crate::report::words::{counted, listed};
use crate::report::{Label, Report};

const MOST_SENDERS: usize = 4;

pub(super) const KEEP_ONE_ORDER: &str = "take the locks in one order everywhere, or release one before taking the next";
pub(super) const REUSE_THE_READ: &str =
    "a read waits behind a queued writer: reuse the read guard that is held, or drop it first";
pub(super) const DROP_THE_FIRST: &str = "drop the first guard before this, or pass it on instead of locking again";
pub(super) const BREAK_THE_JOINS: &str = "let one of these end without waiting for the next";
pub(super) const MAKE_ROOM: &str = "receive before sending more, drop the Receiver, or give the channel more room";
/// Starts the note that says why. A report about tasks finds the note by this.
pub(super) const MAY_YET_END: &str = "the wait may yet end";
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

/// Adds what would end a wait for a message. `senders` says how many live Senders each place has made.
pub(super) fn live_senders<P>(
    report: Report,
    senders: &[(P, usize)],
    mut cite: impl FnMut(&P, String) -> Option<Label>,
) -> Report {
    let text = |count: usize| format!("{} made here", counted(count as u64, "Sender"));
    let made = senders.iter().take(MOST_SENDERS).filter_map(|(place, count)| cite(place, text(*count)));
    let alive: usize = senders.iter().map(|(_, count)| count).sum();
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
