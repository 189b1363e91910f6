//! Reads from the source what the user calls an object.

use super::model::Place;
use super::source::Sources;
use super::surroundings::Surroundings;
use std::collections::HashMap;
use std::sync::Mutex;

/// In characters. A longer expression is no use as a name.
const LONGEST: usize = 40;
/// How many lines above a place an expression may start.
const MOST_LINES: usize = 6;

/// A method call in the source: `self.rows.lock()` has the receiver `self.rows` and the method `lock`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MethodCall {
    pub receiver: String,
    pub method: String,
}

impl MethodCall {
    /// The receiver, or the collection if that is an iterator over one.
    pub fn without_iterator(&self) -> &str {
        let ends = [".iter(", ".iter_mut(", ".par_iter"].map(|start| self.receiver.find(start));
        &self.receiver[..ends.into_iter().flatten().min().unwrap_or(self.receiver.len())]
    }
}

/// The call whose method's name starts at `place`.
pub(crate) fn method_call_at(place: &Place) -> Option<MethodCall> {
    let (before, after) = code_around(place)?;
    method_call(&before, &after)
}

/// The static that is dereferenced at `place`, as a lazy one is in `*CONFIG` and `CONFIG.port`.
pub(crate) fn static_at(place: &Place) -> Option<String> {
    static_name(&code_around(place)?.1)
}

/// The variable, static or field that is given the value made at `place`.
pub(crate) fn declared_at(place: &Place) -> Option<String> {
    declared(&code_around(place)?.0)
}

/// The code of a few lines up to `place`, without comments, and the rest of its line.
fn code_around(place: &Place) -> Option<(String, String)> {
    type Cache = HashMap<Place, Option<(String, String)>>;
    /// A thousand locks may share one line, and the explorer writes a report for each schedule that fails.
    static READ: Mutex<Option<Cache>> = Mutex::new(None);
    let read = || {
        let surroundings = Surroundings::of_process();
        let mut sources = Sources::new(&surroundings);
        let (line, above) = sources.lines(&place.file)?.get(..place.line as usize)?.split_last()?;
        let (start, _) = line.char_indices().nth(place.column.checked_sub(1)? as usize)?;
        let above = above[above.len().saturating_sub(MOST_LINES)..].iter();
        let code: Vec<&str> = above.filter_map(|line| line.split("//").next()).chain([&line[..start]]).collect();
        Some((code.join("\n"), line[start..].to_owned()))
    };
    // Never waiting keeps a forked child safe from a lock that a thread of its parent held.
    let Ok(mut cache) = READ.try_lock() else { return read() };
    cache.get_or_insert_default().entry(place.clone()).or_insert_with(read).clone()
}

pub(super) fn method_call(before: &str, after: &str) -> Option<MethodCall> {
    let method = &after[..after.find(|c| !in_word(c))?];
    let code = before.trim_end().strip_suffix('.')?.trim_end();
    let receiver: String = code[start_of_operand(code)?..].lines().map(str::trim).collect();
    // A `$` starts a macro's variable, which stands for another expression at each use.
    let is_usable = !method.is_empty() && receiver.chars().count() <= LONGEST && !receiver.contains(['$', '`']);
    is_usable.then(|| MethodCall { receiver, method: method.to_owned() })
}

/// Where the chain of names, fields, calls and indices starts that ends `code`.
fn start_of_operand(code: &str) -> Option<usize> {
    let mut rest = code;
    loop {
        let link_end = rest.len();
        rest = rest.trim_end_matches('?');
        while rest.ends_with([')', ']']) {
            rest = rest[..opening_bracket(rest)?].trim_end_matches('?');
        }
        rest = rest.trim_end_matches(|c| in_word(c) || c == '$');
        if rest.len() == link_end || is_cut_short(rest, &code[rest.len()..]) {
            return None;
        }
        let joined = rest.trim_end();
        match joined.strip_suffix("::").or(joined.strip_suffix('.')) {
            Some(earlier) if !earlier.ends_with('.') => rest = earlier.trim_end(),
            _ => return Some(rest.len()),
        }
    }
}

/// Whether `operand` is only the arguments of a macro or of a function with type arguments.
fn is_cut_short(before: &str, operand: &str) -> bool {
    before.ends_with(['>', '!']) && !operand.starts_with(in_word)
}

/// The position of the bracket that the last character of `code` closes.
fn opening_bracket(code: &str) -> Option<usize> {
    let mut depth = 0;
    for (index, c) in code.char_indices().rev() {
        match c {
            ')' | ']' => depth += 1,
            '(' | '[' => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            return Some(index);
        }
    }
    None
}

pub(super) fn declared(before: &str) -> Option<String> {
    let mut code = before.trim_end();
    while let Some(outer) = ["Arc::new(", "Box::new(", "&"].iter().find_map(|wrapper| code.strip_suffix(wrapper)) {
        code = outer.trim_end();
    }
    let name = match code.strip_suffix('=') {
        Some(left) => {
            let statement = left.rsplit([';', '{', '\n']).next()?;
            let mut words = statement.split([' ', ':']).filter(|word| !["", "mut", "ref"].contains(word));
            words.find(|word| ["let", "static"].contains(word))?;
            words.next()?
        }
        None => code.strip_suffix(':')?.rsplit(|c| !in_word(c)).next()?,
    };
    (!name.is_empty() && name.chars().all(in_word)).then(|| name.to_owned())
}

pub(super) fn static_name(code: &str) -> Option<String> {
    let name = code.trim_start_matches(['&', '*']).split(|c| !in_word(c)).next()?;
    (name.starts_with(char::is_uppercase) && !name.contains(char::is_lowercase)).then(|| name.to_owned())
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}
