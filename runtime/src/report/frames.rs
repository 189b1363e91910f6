//! Resolves the threads' backtraces, and keeps the frames that are the user's.

use super::model::{Body, Label, Note, Place, ThreadRow};
use super::surroundings::Surroundings;
use super::words;
use crate::engine::os;
use backtrace::{Backtrace, Symbol};
use std::ffi::c_void;
use std::path::Path;

/// Crates whose frames only carry the user's code, or lie between it and obligo's.
const GLUE: [&str; 3] = ["backtrace", "corosensei", "lock_api"];
/// Libraries of locks, channels and pools. A wait inside one is the user's doing, so its own lines are not shown.
const PLUMBING: [&str; 18] = [
    "async-channel",
    "async-lock",
    "crossbeam-channel",
    "crossbeam-utils",
    "dashmap",
    "event-listener",
    "flume",
    "futures-executor",
    "kanal",
    "lazy_static",
    "lock_api",
    "once_cell",
    "oneshot",
    "parking",
    "parking_lot",
    "rayon",
    "rayon-core",
    "threadpool",
];
/// obligo's and the toolchain's crates, for frames that have a symbol but no file.
const NOT_THE_USERS: [&str; 8] = ["obligo", "obligo_std", "std", "core", "alloc", "test", "panic_unwind", "__rustc"];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Frame {
    pub function: String,
    /// `None` without debug information.
    pub place: Option<Place>,
}

/// The user's frames, innermost first, of the threads that have exactly these.
#[derive(Debug)]
pub(super) struct Stack<'a> {
    pub threads: Vec<&'a ThreadRow>,
    pub frames: Vec<Frame>,
}

/// The distinct stacks of the threads that have a backtrace.
pub(super) fn stacks<'a>(body: &'a Body, surroundings: &Surroundings) -> Vec<Stack<'a>> {
    let wanted = body.threads.iter().filter(|row| surroundings.backtraces || is_in_dependency(row, surroundings));
    let traced = wanted.filter(|row| row.backtrace.is_some() || !row.stack.is_empty());
    // Resolving is slow, and a thousand workers share a handful of stacks.
    let addresses = |row: &ThreadRow| row.backtrace.as_ref().map_or_else(|| row.stack.clone(), addresses_of);
    let resolved = words::grouped(traced, |row| addresses(row))
        .into_iter()
        .map(|group| Stack { frames: trimmed(resolve_addresses(&addresses(group[0])), surroundings), threads: group });
    let alike = words::grouped(resolved.filter(|stack| !stack.frames.is_empty()), |stack| stack.frames.clone());
    alike
        .into_iter()
        .map(|group| Stack {
            frames: group[0].frames.clone(),
            threads: group.into_iter().flat_map(|stack| stack.threads).collect(),
        })
        .collect()
}

/// The report's notes, and then its [`calling_notes`].
pub(super) fn notes(body: &Body, stacks: &[Stack<'_>], surroundings: &Surroundings) -> Vec<Note> {
    [body.notes.clone(), calling_notes(body, stacks, surroundings)].concat()
}

/// A note for each place from which the user's own code called a dependency that waits, unless a label has it.
pub(super) fn calling_notes(body: &Body, stacks: &[Stack<'_>], surroundings: &Surroundings) -> Vec<Note> {
    let labels = || body.primary.iter().chain(body.notes.iter().flat_map(|note| &note.labels));
    let is_cited = |place: &Place| labels().flat_map(|label| &label.callers).any(|caller| caller.place == *place);
    let mut calls = Vec::new();
    for stack in stacks {
        let mut places = stack.frames.iter().filter_map(|frame| frame.place.as_ref());
        if let Some(place) = places.find(|place| is_own_code(&place.file, surroundings))
            && !is_cited(place)
        {
            let rows = stack.threads.iter().filter(|row| is_in_dependency(row, surroundings));
            calls.extend(rows.map(|row| (place, row.name.as_str())));
        }
    }
    let added = words::grouped(calls, |(place, _)| *place).into_iter().map(|group| {
        let names: Vec<String> = group.iter().map(|(_, name)| format!("`{name}`")).collect();
        Note {
            text: format!("{} got there from your code here", words::listed(&names, 3)),
            labels: vec![Label::new(group[0].0.clone(), "")],
        }
    });
    added.collect()
}

pub(super) fn addresses_of(trace: &Backtrace) -> Vec<usize> {
    trace.frames().iter().map(|frame| frame.ip().addr()).collect()
}

/// The frames at these return addresses, inlined ones included.
pub(super) fn resolve_addresses(addresses: &[usize]) -> Vec<Frame> {
    let mut frames = Vec::new();
    for code in addresses.iter().map(|&address| std::ptr::without_provenance_mut::<c_void>(address)) {
        // No report shows the C library's frames, and unpacking its debug information can take a second.
        if !code.is_null() && !os::is_in_c_library(code) {
            backtrace::resolve(code, |symbol| frames.extend(frame_of(symbol)));
        }
    }
    frames
}

fn frame_of(symbol: &Symbol) -> Option<Frame> {
    let place = symbol.filename().zip(symbol.lineno()).map(|(file, line)| Place {
        file: file.to_string_lossy().into_owned(),
        line,
        column: symbol.colno().unwrap_or(0),
    });
    // The alternate form leaves out the symbol's hash.
    Some(Frame { function: format!("{:#}", symbol.name()?), place })
}

/// The user's frames, with their files named from the workspace's root as rustc names them.
pub(super) fn trimmed(mut frames: Vec<Frame>, surroundings: &Surroundings) -> Vec<Frame> {
    frames.retain(is_the_users);
    shorten_paths(&mut frames, surroundings);
    frames
}

pub(super) fn shorten_paths(frames: &mut [Frame], surroundings: &Surroundings) {
    for place in frames.iter_mut().filter_map(|frame| frame.place.as_mut()) {
        if let Some(relative) = surroundings.workspace().and_then(|root| Path::new(&place.file).strip_prefix(root).ok())
        {
            place.file = relative.to_string_lossy().into_owned();
        }
    }
}

/// Whether the frame is of the user's code or of a dependency.
pub(super) fn is_the_users(frame: &Frame) -> bool {
    match &frame.place {
        Some(place) => {
            place.file.ends_with(".rs")
                && !is_obligo(&place.file)
                && !is_toolchain(&place.file)
                && !is_glue(&place.file)
        }
        None => {
            // In `<F as core::ops::FnOnce>::call_once`, the first path is the trait's. A C function has no path.
            let owner = frame
                .function
                .split_once("::")
                .and_then(|(head, _)| head.rsplit(['<', '&', '*', ' ', '(', '[']).next());
            owner.is_some_and(|name| !NOT_THE_USERS.contains(&name) && !GLUE.contains(&name))
        }
    }
}

pub(super) fn is_obligos(frame: &Frame) -> bool {
    frame.place.as_ref().is_some_and(|place| is_obligo(&place.file))
}

fn is_obligo(file: &str) -> bool {
    // The second differs from the first under `--remap-path-prefix`.
    let packages = [Some(Path::new(env!("CARGO_MANIFEST_DIR"))), Path::new(file!()).ancestors().nth(3)];
    let mut inside = packages
        .into_iter()
        .flatten()
        .filter(|package| !package.as_os_str().is_empty())
        .filter_map(|package| Path::new(file).strip_prefix(package).ok());
    inside.any(|rest| ["src", "std/src", "adapters"].iter().any(|folder| rest.starts_with(folder)))
        || is_release_of("obligo-std", file)
}

fn is_toolchain(file: &str) -> bool {
    let file = file.replace('\\', "/");
    ["/rustc/", "/rust/deps/", "library/"].iter().any(|start| file.starts_with(start))
        || file.contains("/lib/rustlib/src/")
}

fn is_glue(file: &str) -> bool {
    GLUE.iter().any(|name| is_release_of(name, file))
}

/// Whether a line of `file` says nothing about why a thread waits there.
pub(super) fn is_plumbing(file: &str) -> bool {
    is_toolchain(file) || is_obligo(file) || PLUMBING.iter().any(|name| is_release_of(name, file))
}

/// Whether `file` has the thread locks inside one of tokio's types, such as the one that a `watch` channel lends out.
pub(super) fn has_tokios_inner_locks(file: &str) -> bool {
    is_release_of("tokio", file) && (file.contains("/src/loom/") || file.contains("/src/sync/"))
}

/// The package that a file of a dependency or of the toolchain belongs to.
pub(super) fn package_of(file: &str) -> Option<&str> {
    if is_toolchain(file) {
        return Some("std");
    }
    let mut folders = file.rsplit(['/', '\\']).skip_while(|folder| *folder != "src");
    let folder = folders.nth(1)?;
    let mut dashes = folder.match_indices('-').map(|(index, _)| index);
    let is_version = |text: &str| text.split_once('.').is_some_and(|(major, _)| major.parse::<u64>().is_ok());
    Some(dashes.find(|&index| is_version(&folder[index + 1..])).map_or(folder, |index| &folder[..index]))
}

/// Whether `file` lies in a directory such as `NAME-1.2.3`, which is how Cargo unpacks a release.
fn is_release_of(name: &str, file: &str) -> bool {
    let mut versions = file.split(['/', '\\']).filter_map(|directory| directory.strip_prefix(name)?.strip_prefix('-'));
    versions.any(|version| version.starts_with(|c: char| c.is_ascii_digit()))
}

fn is_in_dependency(row: &ThreadRow, surroundings: &Surroundings) -> bool {
    row.place.as_ref().is_some_and(|place| !is_own_code(&place.file, surroundings))
}

pub(super) fn is_own_code(file: &str, surroundings: &Surroundings) -> bool {
    let path = Path::new(file);
    let inside = if path.has_root() {
        surroundings.workspace().is_some_and(|root| path.starts_with(root))
    } else {
        !path.starts_with("..")
    };
    // CI systems often keep Cargo's home inside the workspace.
    let file = file.replace('\\', "/");
    inside && !file.contains("/registry/src/") && !file.contains("/git/checkouts/")
}
