//! Where an event came from, in the user's terms: their own line, the call that they made there, and its callers.

use super::frames::{self, Frame};
use super::libraries::Call;
use super::model::{Caller, Label, Place};
use super::source::Sources;
use super::surroundings::Surroundings;
use crate::base::callers;
use std::collections::HashMap;
use std::panic::Location;
use std::sync::Mutex;

const MOST_CALLERS: usize = 3;

#[derive(Clone, Debug)]
pub(crate) struct Origin {
    /// The line to cite.
    pub place: Place,
    /// What the user's code called, if the event took place inside a library.
    pub call: Option<Call>,
    /// The user's lines that led to `place`, innermost first.
    pub callers: Vec<Caller>,
}

impl Origin {
    /// Resolves the callers that are attached to `site`. Without any, its origin is the site itself.
    pub fn of_site(site: &Location<'_>) -> Origin {
        /// By the address of a site with callers, which is never freed. A trace repeats a few sites many times.
        static RESOLVED: Mutex<Option<HashMap<usize, Origin>>> = Mutex::new(None);
        let place = Place { file: site.file().to_owned(), line: site.line(), column: site.column() };
        let addresses = callers::of(site);
        if addresses.is_empty() {
            return Origin { place, call: None, callers: Vec::new() };
        }
        let resolve = || Origin::at(place, frames::resolve_addresses(addresses), &Surroundings::of_process());
        // Never waiting keeps a forked child safe from a lock that a thread of its parent held.
        let Ok(mut resolved) = RESOLVED.try_lock() else { return resolve() };
        resolved.get_or_insert_default().entry(std::ptr::from_ref(site).addr()).or_insert_with(resolve).clone()
    }

    /// The innermost line of the user's own code among these return addresses, which are innermost first.
    #[cfg(obligo_tool)]
    pub fn of_stack(addresses: &[usize]) -> Option<Origin> {
        Stack::new(frames::resolve_addresses(addresses), &Surroundings::of_process()).innermost_own_line()
    }

    /// The origin of an event at `site`, under `frames`.
    pub(super) fn at(site: Place, frames: Vec<Frame>, surroundings: &Surroundings) -> Origin {
        let mut stack = Stack::new(frames, surroundings);
        if frames::is_own_code(&site.file, surroundings) {
            // Frames further in are of the user's own `#[track_caller]` functions.
            let is_site = |place: &Place| place.line == site.line && place.file.ends_with(&site.file);
            let index = (0..stack.frames.len()).find(|&index| stack.own_place(index).is_some_and(is_site));
            let Some(index) = index else { return Origin { place: site, call: None, callers: Vec::new() } };
            return Origin { place: site, call: stack.call_at(index), callers: stack.callers_of(index) };
        }
        let Some(mut own) = stack.innermost_own_line() else {
            return Origin { place: site, call: None, callers: Vec::new() };
        };
        // The inside of a channel or a lock tells the reader nothing. In any other library the fault may be there.
        if !frames::is_plumbing(&site.file) && !frames::has_tokios_inner_locks(&site.file) {
            let callee = own.call.as_ref().map(|call| call.name.clone());
            own.callers.insert(0, Caller { place: own.place, callee });
            own.callers.truncate(MOST_CALLERS);
            own.place = site;
        }
        own
    }
}

impl From<Origin> for Label {
    fn from(origin: Origin) -> Label {
        Label { place: origin.place, text: String::new(), callers: origin.callers }
    }
}

impl From<&Location<'_>> for Label {
    fn from(site: &Location<'_>) -> Label {
        Origin::of_site(site).into()
    }
}

impl From<&Location<'_>> for Place {
    fn from(site: &Location<'_>) -> Place {
        Origin::of_site(site).place
    }
}

/// Resolved frames, innermost first, with the user's files named as rustc names them.
struct Stack<'a> {
    frames: Vec<Frame>,
    surroundings: &'a Surroundings,
    sources: Sources<'a>,
}

impl<'a> Stack<'a> {
    fn new(mut frames: Vec<Frame>, surroundings: &'a Surroundings) -> Stack<'a> {
        frames.retain(|frame| !frames::is_obligos(frame));
        frames::shorten_paths(&mut frames, surroundings);
        Stack { frames, surroundings, sources: Sources::new(surroundings) }
    }

    fn own_place(&self, index: usize) -> Option<&Place> {
        let frame = &self.frames[index];
        let place = frame.place.as_ref()?;
        (frames::is_the_users(frame) && frames::is_own_code(&place.file, self.surroundings)).then_some(place)
    }

    fn innermost_own_line(&mut self) -> Option<Origin> {
        let index = (0..self.frames.len()).find(|&index| self.own_place(index).is_some())?;
        let place = self.own_place(index)?.clone();
        Some(Origin { place, call: self.call_at(index), callers: self.callers_of(index) })
    }

    /// The library function that the user's frame at `index` has called.
    fn call_at(&mut self, index: usize) -> Option<Call> {
        let end = (0..index).find(|&inner| self.own_place(inner).is_some()).unwrap_or(index);
        let inner = &self.frames[..end];
        // An iterator adaptor of std's may stand between the user and the library that matters.
        let called = inner.iter().rfind(|frame| frames::is_the_users(frame)).or(inner.last())?;
        Some(Call::of(called, &mut self.sources))
    }

    /// The user's lines that led to the frame at `start`.
    fn callers_of(&mut self, start: usize) -> Vec<Caller> {
        let mut callers: Vec<Caller> = Vec::new();
        let mut inner = start;
        for outer in start + 1..self.frames.len() {
            let Some(place) = self.own_place(outer).cloned() else { continue };
            let library = self.frames[inner + 1..outer].iter().rfind(|frame| frames::is_the_users(frame));
            let callee = match library {
                Some(frame) => Some(Call::of(frame, &mut self.sources).name),
                None => self.frames[inner].short_name().map(str::to_owned),
            };
            // A closure that std calls was written at about the line that hands it over.
            let is_callback = callee.is_none() && outer > inner + 1;
            let is_same_line = |other: &Place| other.line == place.line && other.file == place.file;
            let is_repeat = self.own_place(start).is_some_and(is_same_line)
                || callers.iter().any(|caller| is_same_line(&caller.place));
            if !is_callback && !is_repeat && !self.is_generated(&place, callee.as_deref()) {
                callers.push(Caller { place, callee });
            }
            if callers.len() == MOST_CALLERS {
                break;
            }
            inner = outer;
        }
        callers
    }

    /// Whether the call at `place` is one that an attribute such as `#[test]` wrote.
    fn is_generated(&mut self, place: &Place, callee: Option<&str>) -> bool {
        let Some(line) = self.sources.line(&place.file, place.line) else { return false };
        let defines = |name: &str| line.contains(&format!("fn {name}("));
        line.trim_start().starts_with("#[") || callee.is_some_and(defines)
    }
}
