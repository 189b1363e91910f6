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

/// What a call waits for, in words.
pub(super) struct Need {
    /// Why the call never returns, as the end of a headline.
    pub missing: &'static str,
    pub help: String,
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

    /// It goes by the library's name and the call's.
    pub fn need(&self) -> Need {
        let need = |missing: &'static str, help: &str| Need { missing, help: help.to_owned() };
        let library = self.library.as_str();
        let is_channel = ["flume", "kanal", "oneshot"].contains(&library) || library.contains("channel");
        match &self.call {
            Some(call) if is_channel && call.function().contains("send") => need(
                "no thread is left that could receive",
                "receive before sending more, drop every Receiver, or give the channel more room",
            ),
            Some(_) if is_channel => need(
                "no thread is left that could send",
                "send the message that it waits for, or drop every Sender, the original too, before this call",
            ),
            Some(_) if ["rayon", "threadpool"].contains(&library) => need(
                "the jobs that it waits for can never finish",
                "a job that blocks keeps its worker: do not let one wait for its caller, or for a job that is still queued",
            ),
            Some(_) if ["once_cell", "lazy_static"].contains(&library) => need(
                "the initialiser can never finish",
                "compute the value without using the cell itself, or anything that waits for it",
            ),
            Some(call) if call.name.contains("WaitGroup") => need(
                "no thread is left that could drop the group's other handles",
                "drop each clone of the group when its work is done",
            ),
            Some(call) if call.function() == "scope" => need(
                "the threads of that scope can never end",
                "a scope ends only after its threads: start with their rows in the table",
            ),
            _ => need(
                "no thread is left that could end that call",
                &format!("see what `{}` waits for, and provide that from a thread that is not stuck", self.name()),
            ),
        }
    }
}
