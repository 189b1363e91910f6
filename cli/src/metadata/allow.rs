//! The `allow` list: inversions that are not reported.

use super::entry::Entry;
use anyhow::{Context, Result, ensure};

pub const EXAMPLE: &str = r#"allow = [{ locks = ["accounts", "src/pool.rs:12"], reason = "..." }]"#;

/// The locks of each entry.
pub(super) fn read(list: &Entry) -> Result<Vec<Vec<String>>> {
    list.items()?.iter().map(circle).collect()
}

/// The value of `OBLIGO_ALLOW`.
pub fn encode(allowed: &[Vec<String>]) -> String {
    allowed.iter().map(|locks| locks.join(",")).collect::<Vec<_>>().join(";")
}

fn circle(entry: &Entry) -> Result<Vec<String>> {
    entry.check_keys(&["locks", "reason"])?;
    if let Some(reason) = entry.field("reason") {
        reason.text()?;
    }
    let list = entry.field("locks").with_context(|| format!("`{}.locks` is missing\nhelp: {EXAMPLE}", entry.key))?;
    let locks = list.items()?;
    ensure!(!locks.is_empty(), "`{}` is empty, but it must list the locks of the circle\nhelp: {EXAMPLE}", list.key);
    locks.iter().map(lock).collect()
}

fn lock(entry: &Entry) -> Result<String> {
    let Entry { key, value, .. } = entry;
    let name = entry.text()?;
    ensure!(!name.is_empty(), "`{key}` is empty, but it must be a lock's name or FILE:LINE");
    ensure!(
        !name.contains([',', ';', '\n', '\0']),
        "`{key}` is {value}, but a lock cannot have `,`, `;` or a line break in it here\n\
         help: give each lock a string of its own; give one with such a name as FILE:LINE"
    );
    ensure!(!name.ends_with(".rs"), "`{key}` is {value}, which has no line\nhelp: write it as \"{name}:12\"");
    Ok(without_column(name).to_owned())
}

/// Reports cite FILE:LINE:COLUMN, and that is what people paste.
fn without_column(name: &str) -> &str {
    let is_number = |text: &str| text.parse::<u32>().is_ok();
    match name.rsplit_once(':') {
        Some((place, column))
            if is_number(column) && place.rsplit_once(".rs:").is_some_and(|(_, line)| is_number(line)) =>
        {
            place
        }
        _ => name,
    }
}
