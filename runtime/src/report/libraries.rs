//! The name of a call that the user made to a library.

use super::frames::{self, Frame};
use super::source::Sources;

/// A function of a library.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Call {
    /// The crate as its users know it: `flume`, `rayon`, `std`.
    pub library: String,
    /// Without modules and type arguments: `flume::Receiver::recv`, `rayon::join`, or for std `Child::wait`.
    pub name: String,
}

impl Call {
    pub(super) fn of(frame: &Frame, sources: &mut Sources<'_>) -> Call {
        let path = segments(&frame.function);
        let package = frame.place.as_ref().and_then(|place| frames::package_of(&place.file));
        let library = public_name(package.or(path.first().filter(|_| path.len() > 1).copied()).unwrap_or_default());
        let function = path.iter().rposition(|segment| !segment.starts_with('{'));
        let owner_in_symbol = function.and_then(|index| path[..index].last()).filter(|name| is_type(name));
        // Line tables alone give a function no path.
        let owner = owner_in_symbol.map(|&name| name.to_owned()).or_else(|| {
            let place = frame.place.as_ref()?;
            enclosing_type(sources.lines(&place.file)?.get(..place.line as usize)?)
        });
        let prefix = Some(library.as_str()).filter(|name| !name.is_empty() && (*name != "std" || owner.is_none()));
        let parts: Vec<&str> =
            [prefix, owner.as_deref(), function.map(|index| path[index])].into_iter().flatten().collect();
        Call { name: parts.join("::"), library }
    }

    /// The last part of its name.
    pub fn function(&self) -> &str {
        self.name.rsplit("::").next().unwrap_or(&self.name)
    }
}

impl Frame {
    /// The function's name without its path. A closure or an `async` block has none.
    pub fn short_name(&self) -> Option<&str> {
        segments(&self.function).pop().filter(|name| !name.starts_with('{'))
    }
}

fn public_name(package: &str) -> String {
    match package {
        "rayon-core" | "rayon_core" => "rayon".to_owned(),
        "core" | "alloc" => "std".to_owned(),
        name => name.replace('-', "_"),
    }
}

/// The library that `file` belongs to, if that is one of locks, channels or pools.
pub(crate) fn plumbing_library(file: &str) -> Option<String> {
    frames::package_of(file).filter(|_| frames::is_plumbing(file)).map(public_name)
}

/// The parts of a function's path, without type arguments. `<a::B<T> as c::D>::e` has `a`, `B` and `e`.
fn segments(function: &str) -> Vec<&str> {
    let mut found = Vec::new();
    let mut rest = function;
    if let Some(qualified) = function.strip_prefix('<') {
        let (inside, after) = split_at_closing_angle(qualified);
        let owner = inside.split(" as ").next().unwrap_or(inside);
        found = segments(owner.trim_start_matches('&').trim_start_matches("mut "));
        rest = after;
    }
    while let Some((before, arguments)) = rest.split_once('<') {
        found.extend(before.split("::"));
        rest = split_at_closing_angle(arguments).1;
    }
    found.extend(rest.split("::"));
    found.retain(|segment| !segment.is_empty());
    found
}

/// What comes before and after the `>` that closes a `<` just before `text`.
fn split_at_closing_angle(text: &str) -> (&str, &str) {
    let mut depth = 1;
    for (index, c) in text.char_indices() {
        match c {
            '<' => depth += 1,
            '>' if !text[..index].ends_with('-') => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            return (&text[..index], &text[index + 1..]);
        }
    }
    (text, "")
}

fn is_type(name: &str) -> bool {
    name.starts_with(char::is_uppercase)
}

/// The type or trait of the `impl` or `trait` block that the last of these lines is in.
pub(super) fn enclosing_type(lines: &[String]) -> Option<String> {
    let starts_item = |line: &String| line.starts_with(char::is_alphabetic) && !line.starts_with("where");
    let head = lines[lines.iter().rposition(starts_item)?..].join(" ");
    let head = head.split('{').next()?.split(" where").next()?;
    let head = head.trim_start_matches("pub ").trim_start_matches("unsafe ");
    let mut rest = head.strip_prefix("impl").or(head.strip_prefix("trait "))?;
    if let Some(parameters) = rest.strip_prefix('<') {
        rest = split_at_closing_angle(parameters).1;
    }
    let owner = rest.rsplit(" for ").next()?;
    owner.split(|c: char| !c.is_alphanumeric() && c != '_').find(|word| is_type(word)).map(str::to_owned)
}
