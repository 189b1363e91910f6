//! Turns return addresses into calls, and reads from the source what kind of call each is.
//!
//! Names come from the source and not from symbols, since line tables alone leave most functions without their paths.

use super::frames;
use super::source::Sources;
use super::surroundings::Surroundings;
use super::{Place, libraries};
use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

/// Whose code a call is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Author {
    User,
    Dependency,
}

/// A frame of the user's or of a dependency. Those of obligo and the toolchain are left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Call {
    pub place: Place,
    pub author: Author,
}

pub(crate) struct Resolver<'a> {
    surroundings: &'a Surroundings,
    sources: Sources<'a>,
    /// An address has several calls where functions were inlined.
    resolved: HashMap<usize, Rc<[Call]>>,
}

impl Resolver<'_> {
    pub fn with<R>(work: impl FnOnce(&mut Resolver<'_>) -> R) -> R {
        let surroundings = Surroundings::of_process();
        let sources = Sources::new(&surroundings);
        work(&mut Resolver { surroundings: &surroundings, sources, resolved: HashMap::new() })
    }

    /// Innermost first, as the addresses are.
    pub fn calls(&mut self, addresses: &[usize]) -> Vec<Call> {
        let mut calls = Vec::new();
        for &address in addresses {
            let resolved = self.resolved.entry(address).or_insert_with(|| resolve(address, self.surroundings));
            calls.extend(resolved.iter().cloned());
        }
        calls
    }

    pub fn is_users(&self, place: &Place) -> bool {
        frames::is_own_code(&place.file, self.surroundings)
    }

    /// Whether the call is the poll of an `.await`.
    pub fn is_await(&mut self, place: &Place) -> bool {
        self.halves(place).is_some_and(|(_, after)| after.trim_start_matches('.').starts_with("await"))
    }

    /// Whether the call is somewhere inside a macro of another crate, such as `select!`.
    pub fn is_macro(&mut self, place: &Place) -> bool {
        self.halves(place)
            .is_some_and(|(_, after)| after.trim_start_matches(|c| in_word(c) || c == ':').starts_with('!'))
    }

    /// Whether the call is one that an attribute such as `#[test]` wrote.
    pub fn is_generated(&mut self, place: &Place) -> bool {
        self.halves(place).is_some_and(|(before, after)| {
            after.starts_with("#[") || (function_name(before).is_some() && !before.contains('{'))
        })
    }

    /// The line of `place`, split there.
    pub fn halves(&mut self, place: &Place) -> Option<(&str, &str)> {
        let line = self.sources.line(&place.file, place.line)?;
        let (offset, _) = line.char_indices().nth(place.column.checked_sub(1)? as usize)?;
        Some(line.split_at(offset))
    }

    /// The name of the function that `place` is in.
    pub fn function(&mut self, place: &Place) -> Option<String> {
        let lines = self.sources.lines(&place.file)?.get(..place.line as usize)?;
        lines.iter().rev().find_map(|line| function_name(line)).map(str::to_owned)
    }

    /// That function as its crate's users write it: `Mutex::lock`, `mpsc::Receiver::recv`. A future's `poll` goes by
    /// the name of the future.
    pub fn qualified_function(&mut self, place: &Place) -> Option<String> {
        let function = self.function(place)?;
        let lines = self.sources.lines(&place.file)?.get(..place.line as usize)?;
        // An `impl` inside a macro such as `cfg_net!` is indented.
        let owner = libraries::enclosing_type(lines).or_else(|| {
            let indent = |line: &String| line.len() - line.trim_start().len();
            let head = lines.iter().rposition(|line| function_name(line).is_some())?;
            let outer = lines[..head].iter().rfind(|line| !line.is_empty() && indent(line) < indent(&lines[head]))?;
            libraries::enclosing_type(&[outer.trim_start().to_owned()])
        });
        Some(qualified(&place.file, owner.as_deref(), &function))
    }
}

fn resolve(address: usize, surroundings: &Surroundings) -> Rc<[Call]> {
    let frames = frames::trimmed(frames::resolve_addresses(&[address]), surroundings);
    let call = |place: Place| {
        let author = if frames::is_own_code(&place.file, surroundings) { Author::User } else { Author::Dependency };
        Call { place, author }
    };
    // Code that the compiler made up has line 0.
    frames.into_iter().filter_map(|frame| frame.place).filter(|place| place.line > 0).map(call).collect()
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn function_name(line: &str) -> Option<&str> {
    let (qualifiers, rest) = line.split_once("fn ")?;
    let is_qualifier = |word: &str| word.starts_with("pub") || ["async", "const", "unsafe"].contains(&word);
    let name = rest.split(|c| !in_word(c)).next().filter(|name| !name.is_empty());
    name.filter(|_| qualifiers.split_whitespace().all(is_qualifier))
}

fn qualified(file: &str, owner: Option<&str>, function: &str) -> String {
    let Some(owner) = owner else { return function.to_owned() };
    let mut name = String::new();
    // Every kind of channel has these two.
    if owner.ends_with("Sender") || owner.ends_with("Receiver") {
        let path = Path::new(file).with_extension("");
        let mut modules = path.iter().rev().filter_map(|part| part.to_str());
        let module = modules.find(|part| !["mod", "bounded", "unbounded"].contains(part));
        if let Some(module) = module.filter(|module| *module != "lib") {
            name = format!("{module}::");
        }
    }
    name += owner;
    if function != "poll" {
        name = format!("{name}::{function}");
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_is_named_as_its_users_write_it() {
        assert_eq!(function_name("    pub(crate) async fn recv(&mut self) {"), Some("recv"));
        assert_eq!(function_name("    /// async fn main() {"), None);
        assert_eq!(qualified("src/sync/mpsc/bounded.rs", Some("Receiver"), "recv"), "mpsc::Receiver::recv");
        assert_eq!(qualified("src/sync/oneshot.rs", Some("Receiver"), "poll"), "oneshot::Receiver");
        assert_eq!(qualified("src/task/yield_now.rs", None, "yield_now"), "yield_now");
    }
}
