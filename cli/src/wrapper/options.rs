//! Reads and writes rustc's options.

use std::ffi::{OsStr, OsString};
use std::path::Path;

/// The value of each `FLAG VALUE`.
pub fn values<'a>(arguments: &'a [OsString], flag: &'a str) -> impl Iterator<Item = &'a OsStr> {
    arguments.windows(2).filter(move |pair| pair[0] == flag).map(|pair| pair[1].as_os_str())
}

/// The name and the path of each `--extern NAME=PATH`.
pub fn externs(arguments: &[OsString]) -> impl Iterator<Item = (&str, &Path)> {
    values(arguments, "--extern").filter_map(|value| {
        let (name, path) = value.to_str()?.split_once('=')?;
        Some((name, Path::new(path)))
    })
}

pub fn has_extern(arguments: &[OsString], name: &str) -> bool {
    externs(arguments).any(|(given, _)| given == name)
}

pub fn extern_value(name: &str, library: &Path) -> OsString {
    let [_, value] = with_path("--extern", &format!("{name}="), library);
    value
}

pub fn is_test(arguments: &[OsString]) -> bool {
    arguments.iter().any(|argument| argument == "--test")
}

/// The value of `-C name=VALUE` or `-Cname=VALUE`. The last one counts.
pub fn codegen<'a>(arguments: &'a [OsString], name: &str) -> Option<&'a str> {
    arguments.iter().rev().find_map(|argument| {
        let text = argument.to_str()?;
        text.strip_prefix("-C").unwrap_or(text).strip_prefix(name)?.strip_prefix('=')
    })
}

/// The two words `FLAG` and `PREFIXPATH`.
pub fn with_path(flag: &str, prefix: &str, path: &Path) -> [OsString; 2] {
    let mut value = OsString::from(prefix);
    value.push(path);
    [flag.into(), value]
}

pub fn starts_with(argument: &OsStr, prefix: &str) -> bool {
    argument.as_encoded_bytes().starts_with(prefix.as_bytes())
}
