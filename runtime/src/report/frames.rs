//! Resolves the threads' backtraces, and keeps the frames that are the user's.

use super::surroundings::Surroundings;
use super::{Body, Label, Note, Place, ThreadRow, words};
use backtrace::{Backtrace, BacktraceSymbol};
use std::path::Path;

/// Crates whose frames only carry the user's code, or lie between it and obligo's.
const GLUE: [&str; 3] = ["backtrace", "corosensei", "lock_api"];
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
    let traced = wanted.filter_map(|row| Some((row, row.backtrace.as_ref()?)));
    // Resolving is slow, and a thousand workers share a handful of stacks.
    let addresses =
        |trace: &Backtrace| -> Vec<usize> { trace.frames().iter().map(|frame| frame.ip().addr()).collect() };
    let resolved = words::grouped(traced, |(_, trace)| addresses(trace)).into_iter().map(|group| Stack {
        frames: trimmed(resolve(group[0].1), surroundings),
        threads: group.iter().map(|(row, _)| *row).collect(),
    });
    let alike = words::grouped(resolved.filter(|stack| !stack.frames.is_empty()), |stack| stack.frames.clone());
    alike
        .into_iter()
        .map(|group| Stack {
            frames: group[0].frames.clone(),
            threads: group.into_iter().flat_map(|stack| stack.threads).collect(),
        })
        .collect()
}

/// The report's notes, and then one for each place from which the user's own code called a dependency that waits.
pub(super) fn notes(body: &Body, stacks: &[Stack<'_>], surroundings: &Surroundings) -> Vec<Note> {
    let mut calls = Vec::new();
    for stack in stacks {
        let mut places = stack.frames.iter().filter_map(|frame| frame.place.as_ref());
        if let Some(place) = places.find(|place| is_own_code(&place.file, surroundings)) {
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
    body.notes.iter().cloned().chain(added).collect()
}

pub(super) fn resolve(trace: &Backtrace) -> Vec<Frame> {
    let mut trace = trace.clone();
    trace.resolve();
    trace.frames().iter().flat_map(|frame| frame.symbols()).filter_map(frame_of).collect()
}

fn frame_of(symbol: &BacktraceSymbol) -> Option<Frame> {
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
    for place in frames.iter_mut().filter_map(|frame| frame.place.as_mut()) {
        if let Some(relative) = surroundings.workspace().and_then(|root| Path::new(&place.file).strip_prefix(root).ok())
        {
            place.file = relative.to_string_lossy().into_owned();
        }
    }
    frames
}

fn is_the_users(frame: &Frame) -> bool {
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

fn is_obligo(file: &str) -> bool {
    // The second differs from the first under `--remap-path-prefix`.
    let packages = [Some(Path::new(env!("CARGO_MANIFEST_DIR"))), Path::new(file!()).ancestors().nth(3)];
    let mut inside = packages
        .into_iter()
        .flatten()
        .filter(|package| !package.as_os_str().is_empty())
        .filter_map(|package| Path::new(file).strip_prefix(package).ok());
    inside.any(|rest| rest.starts_with("src") || rest.starts_with("std/src")) || is_release_of("obligo-std", file)
}

fn is_toolchain(file: &str) -> bool {
    let file = file.replace('\\', "/");
    ["/rustc/", "/rust/deps/", "library/"].iter().any(|start| file.starts_with(start))
        || file.contains("/lib/rustlib/src/")
}

fn is_glue(file: &str) -> bool {
    GLUE.iter().any(|name| is_release_of(name, file))
}

/// Whether `file` lies in a directory such as `NAME-1.2.3`, which is how Cargo unpacks a release.
fn is_release_of(name: &str, file: &str) -> bool {
    let mut versions = file.split(['/', '\\']).filter_map(|directory| directory.strip_prefix(name)?.strip_prefix('-'));
    versions.any(|version| version.starts_with(|c: char| c.is_ascii_digit()))
}

fn is_in_dependency(row: &ThreadRow, surroundings: &Surroundings) -> bool {
    row.place.as_ref().is_some_and(|place| !is_own_code(&place.file, surroundings))
}

fn is_own_code(file: &str, surroundings: &Surroundings) -> bool {
    let path = Path::new(file);
    let inside = match path.has_root() {
        true => surroundings.workspace().is_some_and(|root| path.starts_with(root)),
        false => !path.starts_with(".."),
    };
    // CI systems often keep Cargo's home inside the workspace.
    let file = file.replace('\\', "/");
    inside && !file.contains("/registry/src/") && !file.contains("/git/checkouts/")
}
