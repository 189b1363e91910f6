//! The settings in `[package.metadata.obligo]` and `[workspace.metadata.obligo]`.

pub mod allow;
mod entry;

use crate::arguments;
use anyhow::{Result, anyhow, bail, ensure};
use entry::Entry;
use obligo::Kind;
use serde_json::{Map, Value};
use std::time::Duration;

const KEYS: [&str; 4] = ["allow", "deny", "timeout", "unswapped"];
const DENY_EXAMPLE: &str = r#"deny = ["lock-order"]"#;
const TIMEOUT_EXAMPLE: &str = r#"timeout = "30s""#;
const UNSWAPPED_EXAMPLE: &str = r#"unswapped = ["some-package"]"#;

/// One table's settings.
#[derive(Debug, Default)]
pub struct Metadata {
    /// Each allowed inversion, as the locks of its circle.
    pub allowed: Vec<Vec<String>>,
    /// The kinds whose warnings are errors.
    pub denied: Vec<Kind>,
    pub timeout: Option<Duration>,
    /// The packages that keep the real std.
    pub unswapped: Vec<String>,
}

/// `metadata` is the `metadata` table of the manifest's `section`.
pub fn read(metadata: &Value, section: &str) -> Result<Metadata> {
    if let Some(near) = metadata.as_object().into_iter().flat_map(Map::keys).find(|name| is_meant_for_us(name)) {
        bail!("unknown key `{section}.metadata.{near}`; expected `{section}.metadata.obligo`");
    }
    let mut settings = Metadata::default();
    let Some(value) = metadata.get("obligo") else { return Ok(settings) };
    let table = Entry::new(value, format!("{section}.metadata.obligo"), allow::EXAMPLE);
    table.check_keys(&KEYS)?;

    if let Some(list) = table.field("allow") {
        settings.allowed = allow::read(&list)?;
    }
    if let Some(list) = table.field("deny") {
        settings.denied = list.like(DENY_EXAMPLE).items()?.iter().map(kind).collect::<Result<_>>()?;
    }
    if let Some(limit) = table.field("timeout") {
        settings.timeout = Some(timeout(&limit.like(TIMEOUT_EXAMPLE))?);
    }
    if let Some(list) = table.field("unswapped") {
        settings.unswapped = list.like(UNSWAPPED_EXAMPLE).items()?.iter().map(package).collect::<Result<_>>()?;
    }
    Ok(settings)
}

/// The other keys of `metadata` belong to other tools, but these would be ignored by all.
fn is_meant_for_us(name: &str) -> bool {
    name != "obligo" && matches!(name.to_lowercase().as_str(), "obligo" | "cargo-obligo" | "cargo_obligo")
}

fn kind(entry: &Entry) -> Result<Kind> {
    entry.text()?.parse().map_err(|problem| anyhow!("in `{}`, {problem}", entry.key))
}

fn timeout(entry: &Entry) -> Result<Duration> {
    arguments::duration(entry.text()?).map_err(|problem| anyhow!("`{}` is {}; {problem}", entry.key, entry.value))
}

fn package(entry: &Entry) -> Result<String> {
    let name = entry.text()?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '-' || c == '_');
    ensure!(is_name, entry.mismatch("one package's name, without a version"));
    Ok(name.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn each_setting_is_read() {
        let allow = json!([{ "locks": ["a", " src/pool.rs:12:9"], "reason": "known" }, { "locks": ["db:1:2", "c"] }]);
        let table = json!({
            "allow": allow, "deny": ["lock-order", " obligo::stalled"], "timeout": "1m 30s", "unswapped": ["old-pool"],
        });
        let settings = read(&json!({ "obligo": table, "docs": 1 }), "package").unwrap();
        assert_eq!(allow::encode(&settings.allowed), "a,src/pool.rs:12;db:1:2,c");
        assert_eq!(settings.denied, [Kind::LockOrder, Kind::Stalled]);
        assert_eq!(settings.timeout, Some(Duration::from_secs(90)));
        assert_eq!(settings.unswapped, ["old-pool"]);
        assert!(read(&Value::Null, "package").unwrap().allowed.is_empty());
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
            (json!({ "deny": "lock-order" }), ".deny"),
            (json!({ "deny": ["stalled", "lock_order"] }), ".deny[1]"),
            (json!({ "deny": ["stalled, lock-order"] }), ".deny[0]"),
            (json!({ "deny": [true] }), ".deny[0]"),
            (json!({ "timeout": 30 }), ".timeout"),
            (json!({ "timeout": "30" }), ".timeout"),
            (json!({ "timeout": "0s" }), ".timeout"),
            (json!({ "timeout": "1,5s" }), ".timeout"),
            (json!({ "time-out": "1s" }), ".time-out"),
            (json!({ "unswapped": "pool" }), ".unswapped"),
            (json!({ "unswapped": ["pool@1.0"] }), ".unswapped[0]"),
        ] {
            let message = read(&json!({ "obligo": settings }), "workspace").unwrap_err().to_string();
            assert!(message.contains(&format!("`workspace.metadata.obligo{key}`")), "{message}");
        }
    }
}
