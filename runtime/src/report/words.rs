//! Small pieces of wording that the views share, and the one place where foreign text is made safe to print.

use std::collections::HashMap;
use std::hash::Hash;

/// Characters that steer a terminal or reorder the text around them.
fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with each steering character written as its Rust escape.
pub(super) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if steers(c) { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    safe
}

/// A line of source code with each steering character but the tab replaced one for one, so that columns still hold.
pub(super) fn printable_code(line: &str) -> String {
    line.chars().map(|c| if c != '\t' && steers(c) { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

/// `text`, less its middle if it has more than `limit` characters.
pub(crate) fn shortened(text: &str, limit: usize) -> String {
    let length = text.chars().count();
    if length <= limit {
        return text.to_owned();
    }
    let head: String = text.chars().take(limit / 2).collect();
    let tail: String = text.chars().skip(length - limit / 2).collect();
    format!("{head}...{tail}")
}

/// `a, b, c`, or `a, b and 998 more` when there are more than `limit`.
pub(crate) fn listed(items: &[impl AsRef<str>], limit: usize) -> String {
    let shown = if items.len() > limit { limit - 1 } else { items.len() };
    let list = items[..shown].iter().map(AsRef::as_ref).collect::<Vec<&str>>().join(", ");
    match items.len() - shown {
        0 => list,
        rest => format!("{list} and {} more", number(rest as u64)),
    }
}

/// `1,000`.
pub(crate) fn number(value: u64) -> String {
    match value {
        0..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}

/// `1 step`, `2 steps`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", number(count), if count == 1 { "" } else { "s" })
}

/// The items that share a key, in the order in which each key first appears.
pub(crate) fn grouped<T, K: Eq + Hash>(items: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) -> Vec<Vec<T>> {
    let mut groups = Vec::new();
    let mut positions = HashMap::new();
    for item in items {
        let position = *positions.entry(key(&item)).or_insert(groups.len());
        if position == groups.len() {
            groups.push(Vec::new());
        }
        groups[position].push(item);
    }
    groups
}
