//! The words for a wait inside a library: the call that the user made, and what would end that call.

use crate::base::{Site, is_in_dependency};
use crate::records::{Target, Waiting};
use crate::report::{Call, Origin, plumbing_library};

/// Whether the library's calls are waits that the monitor knows in full.
fn is_seen_through(library: &str) -> bool {
    matches!(library, "parking_lot" | "lock_api" | "std")
}

/// `` in `tokio::Sender::send` `` with a space before it, if `site` is inside such a call of the user's.
pub(super) fn in_call(site: Site) -> String {
    let is_telling = |call: &Call| is_in_dependency(site) && !is_seen_through(&call.library);
    let call = Origin::of_site(site).call.filter(is_telling);
    call.map(|call| format!(" in `{}`", call.name)).unwrap_or_default()
}

/// A wait that is best told by the library around it.
pub(super) struct LibraryWait {
    /// `None` on one of the library's own threads.
    call: Option<Call>,
    library: String,
    /// Whether the condvar or the `park` beneath the call would mean nothing to the reader.
    pub is_opaque: bool,
}

/// What kind of thing a call waits for, by its library and its name.
#[derive(Clone, Copy)]
enum Need {
    Message,
    Room,
    Jobs,
    Initialiser,
    Group,
    Threads,
    Other,
}

impl LibraryWait {
    pub fn of(waiting: &Waiting) -> Option<LibraryWait> {
        let call = Origin::of_site(waiting.site).call;
        let plumbing = plumbing_library(waiting.site.file());
        let library = call.as_ref().map(|call| call.library.clone()).or(plumbing.clone())?;
        let is_inside = is_in_dependency(waiting.site) || waiting.label.shard().is_some();
        if !is_inside || is_seen_through(&library) {
            return None;
        }
        let is_plumbing = plumbing.is_some_and(|name| !is_seen_through(&name));
        let is_opaque = !waiting.target.has_owner() && (is_plumbing || waiting.target == Target::Park);
        Some(LibraryWait { call, library, is_opaque })
    }

    pub fn opaque(waiting: &Waiting) -> Option<LibraryWait> {
        LibraryWait::of(waiting).filter(|library| library.is_opaque)
    }

    /// `flume::Receiver::recv`, or only `flume`.
    pub fn name(&self) -> &str {
        self.call.as_ref().map_or(&self.library, |call| &call.name)
    }

    fn need(&self) -> Need {
        let Some(call) = &self.call else { return Need::Other };
        let is_channel =
            ["flume", "kanal", "oneshot"].contains(&self.library.as_str()) || self.library.contains("channel");
        match call.function() {
            function if is_channel && function.contains("send") => Need::Room,
            _ if is_channel => Need::Message,
            _ if ["rayon", "threadpool"].contains(&self.library.as_str()) => Need::Jobs,
            _ if ["once_cell", "lazy_static"].contains(&self.library.as_str()) => Need::Initialiser,
            _ if call.name.contains("WaitGroup") => Need::Group,
            "scope" => Need::Threads,
            _ => Need::Other,
        }
    }

    /// Why the call never returns, as the end of a headline.
    pub fn missing(&self) -> &'static str {
        match self.need() {
            Need::Message => "no thread is left that could send",
            Need::Room => "no thread is left that could receive",
            Need::Jobs => "the jobs that it waits for can never finish",
            Need::Initialiser => "the initialiser can never finish",
            Need::Group => "no thread is left that could drop the group's other handles",
            Need::Threads => "the threads of that scope can never end",
            Need::Other => "no thread is left that could end that call",
        }
    }

    pub fn help(&self) -> String {
        let help = match self.need() {
            Need::Message => {
                "send the message that it waits for, or drop every Sender, the original too, before this call"
            }
            Need::Room => "receive before sending more, drop every Receiver, or give the channel more room",
            Need::Jobs => {
                "a job that blocks keeps its worker: do not let one wait for its caller, or for a job that is still queued"
            }
            Need::Initialiser => "compute the value without using the cell itself, or anything that waits for it",
            Need::Group => "drop each clone of the group when its work is done",
            Need::Threads => "a scope ends only after its threads: start with their rows in the table",
            Need::Other => {
                return format!(
                    "see what `{}` waits for, and provide that from a thread that is not stuck",
                    self.name()
                );
            }
        };
        help.to_owned()
    }
}
