//! Has the monitor watch the locks of parking_lot and dashmap.
//!
//! Each raw lock gains a field, `obligo`, and each of its methods runs its own body inside a call of that field. So the
//! crate's own code still takes and releases the lock, and whatever `lock_api` builds on the raw lock is watched too.
//! The inserted code's names come from `runtime/adapters/locks`.

mod dashmap;
pub mod lock_api;
mod parking_lot;

use super::shadow::{Insertion, Library, Patch};

pub const LOSS: &str = "its locks are not watched";

/// `library` is parking_lot or dashmap. `None` for a version that is not known.
pub fn patch(library: &Library) -> Option<Patch> {
    let is_in = |all: &[&str]| all.iter().any(|series| library.is_in_series(series));
    match library.package.as_str() {
        "parking_lot" if is_in(&["0.11", "0.12"]) => Some(parking_lot::patch(parking_lot::Api::Flags)),
        "parking_lot" if is_in(&["0.13"]) => Some(parking_lot::patch(parking_lot::Api::Tokens)),
        "dashmap" if is_in(&["5", "6"]) => Some(dashmap::patch()),
        _ => None,
    }
}

/// The insertions in the file of one raw lock or condvar.
struct Edits {
    file: &'static str,
    insertions: Vec<Insertion>,
}

impl Edits {
    /// `extras` is the macro that adds the type's new methods.
    fn new(file: &'static str, extras: &str) -> Edits {
        let ending = format!("use crate::__obligo as obligo; obligo::{extras}!();");
        Edits { file, insertions: vec![Insertion::at_end(file, ending)] }
    }

    fn after(&mut self, anchors: &[&str], text: impl Into<String>) {
        self.insertions.push(Insertion::after(self.file, anchors, text));
    }

    fn before(&mut self, anchors: &[&str], text: impl Into<String>) {
        self.insertions.push(Insertion::before(self.file, anchors, text));
    }

    /// Makes `edits` where the version at hand has a place for them.
    fn if_present(&mut self, edits: impl FnOnce(&mut Edits)) {
        let mut present = Edits { file: self.file, insertions: Vec::new() };
        edits(&mut present);
        self.insertions.extend(present.insertions.into_iter().map(Insertion::optional));
    }

    /// Adds the field `obligo` to the struct `name`, whose one value is written after `maker`.
    fn add_field(&mut self, name: &str, maker: &str, field_type: &str, value: &str) {
        self.after(&[&format!("pub struct {name}"), "{"], format!("pub(crate) obligo: obligo::{field_type},"));
        self.before(&[maker, "state:"], format!("obligo: obligo::{field_type}::{value},"));
    }

    fn start_with(&mut self, method: &str, statements: impl Into<String>) {
        self.after(&[&format!("fn {method}("), "{"], statements);
    }

    /// Makes the method's body a closure, the last argument of the call that `head` starts. `tail` follows the call.
    fn wrap(&mut self, method: &str, head: &str, tail: &str) {
        self.start_with(method, format!("self.obligo.{head} || {{"));
        self.after(&[&format!("fn {method}("), "\n    }"], format!("){tail} }}"));
    }

    /// A method that blocks until it has the lock.
    fn acquires(&mut self, method: &str, mode: &str) {
        self.wrap(method, &format!("acquire({mode}, || self.is_open_to({mode}),"), "");
    }

    /// A method that takes the lock only if it can at once.
    fn tries(&mut self, method: &str, mode: &str) {
        self.wrap(method, &format!("try_acquire({mode},"), "");
    }

    fn releases(&mut self, method: &str, mode: &str) {
        self.wrap(method, &format!("release({mode},"), "");
    }

    fn downgrades(&mut self, method: &str, from: &str, to: &str) {
        self.start_with(method, format!("self.obligo.downgrade({from}, {to});"));
    }

    /// Sends each call of `park` through the function of the same name in our module, with `awaited` in front.
    fn publish_parking(&mut self, awaited: &str) {
        const PARK: &[&str] = &["parking_lot_core::park("];
        self.insertions.push(Insertion::after(self.file, PARK, format!("{awaited},")).every());
        self.insertions.push(Insertion::before(self.file, PARK, "obligo::").every());
    }

    /// The insertions, with each method told the place of its caller.
    fn finish(mut self) -> Vec<Insertion> {
        self.insertions.extend(track_callers(self.file));
        self.insertions
    }
}

fn track_callers(file: &'static str) -> [Insertion; 4] {
    ["    fn ", "    pub fn ", "    unsafe fn ", "    pub(crate) fn "]
        .map(|start| Insertion::before(file, &[start], "#[track_caller]").every().optional())
}

const WRITE: &str = "obligo::Mode::Write";
const READ: &str = "obligo::Mode::Read";
const RECURSIVE_READ: &str = "obligo::Mode::RecursiveRead";
const UPGRADABLE: &str = "obligo::Mode::Upgradable";
const UPGRADE: &str = "obligo::Mode::Upgrade";
