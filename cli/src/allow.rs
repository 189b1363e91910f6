//! Allowed inversions, from `[package.metadata.obligo]` and `[workspace.metadata.obligo]`.

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

const EXAMPLE: &str = r#"allow = [{ locks = ["accounts", "src/pool.rs:12"], reason = "..." }]"#;

/// The locks of each entry in `metadata`, which is the `metadata` table of the manifest's `section`.
pub fn read(metadata: &Value, section: &str) -> Result<Vec<Vec<String>>> {
    if let Some(near) = metadata.as_object().into_iter().flat_map(Map::keys).find(|name| is_meant_for_us(name)) {
        bail!("unknown key `{section}.metadata.{near}`; expected `{section}.metadata.obligo`");
    }
    let Some(settings) = metadata.get("obligo") else { return Ok(Vec::new()) };
    let key = format!("{section}.metadata.obligo");
    let Some(entries) = table(settings, &key, &["allow"])?.get("allow") else { return Ok(Vec::new()) };
    let key = format!("{key}.allow");
    let entries = entries.as_array().with_context(|| mismatch(&key, "an array", entries))?;
    entries.iter().enumerate().map(|(index, entry)| circle(entry, &format!("{key}[{index}]"))).collect()
}

/// The value of `OBLIGO_ALLOW`.
pub fn encode(allowed: &[Vec<String>]) -> String {
    allowed.iter().map(|locks: &Vec<String>| locks.join(",")).collect::<Vec<String>>().join(";")
}

/// The other keys of `metadata` belong to other tools, but these would be ignored by all.
fn is_meant_for_us(name: &str) -> bool {
    name != "obligo" && matches!(name.to_lowercase().as_str(), "obligo" | "cargo-obligo" | "cargo_obligo")
}

fn circle(entry: &Value, key: &str) -> Result<Vec<String>> {
    let entry = table(entry, key, &["locks", "reason"])?;
    if let Some(reason) = entry.get("reason") {
        ensure!(reason.is_string(), mismatch(&format!("{key}.reason"), "a string", reason));
    }
    let key = format!("{key}.locks");
    let locks = entry.get("locks").with_context(|| format!("`{key}` is missing\nhelp: {EXAMPLE}"))?;
    let locks = locks.as_array().with_context(|| mismatch(&key, "an array", locks))?;
    ensure!(!locks.is_empty(), "`{key}` is empty, but it must list the locks of the circle\nhelp: {EXAMPLE}");
    locks.iter().enumerate().map(|(index, name)| lock(name, &format!("{key}[{index}]"))).collect()
}

fn lock(value: &Value, key: &str) -> Result<String> {
    let name = value.as_str().with_context(|| mismatch(key, "a string", value))?.trim();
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

fn table<'a>(value: &'a Value, key: &str, known: &[&str]) -> Result<&'a Map<String, Value>> {
    let table = value.as_object().with_context(|| mismatch(key, "a table", value))?;
    if let Some(stranger) = table.keys().find(|name: &&String| !known.contains(&name.as_str())) {
        bail!("unknown key `{key}.{stranger}`; expected `{}`\nhelp: {EXAMPLE}", known.join("` or `"));
    }
    Ok(table)
}

fn mismatch(key: &str, expected: &str, found: &Value) -> String {
    format!("`{key}` must be {expected}, but it is {found}\nhelp: {EXAMPLE}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn entries_become_the_runtimes_list() {
        let allow = json!([{ "locks": ["a", " src/pool.rs:12:9"], "reason": "known" }, { "locks": ["db:1:2", "c"] }]);
        let allowed = read(&json!({ "obligo": { "allow": allow }, "docs": 1 }), "package").unwrap();
        assert_eq!(encode(&allowed), "a,src/pool.rs:12;db:1:2,c");
        assert!(read(&Value::Null, "package").unwrap().is_empty());
    }

    #[test]
    fn a_near_miss_of_the_tables_name_is_not_ignored() {
        for name in ["Obligo", "cargo-obligo"] {
            let message = read(&json!({ name: { "allow": [] } }), "package").unwrap_err().to_string();
            assert!(message.contains(&format!("`package.metadata.{name}`")), "{message}");
        }
    }

    #[test]
    fn each_mistake_names_its_key() {
        for (settings, key) in [
            (json!(true), ""),
            (json!({ "alow": [] }), ".alow"),
            (json!({ "allow": { "locks": ["a"] } }), ".allow"),
            (json!({ "allow": [["a", "b"]] }), ".allow[0]"),
            (json!({ "allow": [{ "locks": ["a"] }, { "lock": ["a"] }] }), ".allow[1].lock"),
            (json!({ "allow": [{ "reason": "none" }] }), ".allow[0].locks"),
            (json!({ "allow": [{ "locks": "a" }] }), ".allow[0].locks"),
            (json!({ "allow": [{ "locks": [] }] }), ".allow[0].locks"),
            (json!({ "allow": [{ "locks": ["a", 12] }] }), ".allow[0].locks[1]"),
            (json!({ "allow": [{ "locks": [" "] }] }), ".allow[0].locks[0]"),
            (json!({ "allow": [{ "locks": ["a, b"] }] }), ".allow[0].locks[0]"),
            (json!({ "allow": [{ "locks": ["src/pool.rs"] }] }), ".allow[0].locks[0]"),
            (json!({ "allow": [{ "locks": ["a"], "reason": 1 }] }), ".allow[0].reason"),
        ] {
            let message = read(&json!({ "obligo": settings }), "workspace").unwrap_err().to_string();
            assert!(message.contains(&format!("`workspace.metadata.obligo{key}`")), "{message}");
        }
    }
}
