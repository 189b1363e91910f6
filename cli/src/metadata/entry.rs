//! A value in a manifest, with what an error about it must say.

use anyhow::{Context, Result, bail};
use serde_json::Value;

pub struct Entry<'a> {
    pub value: &'a Value,
    /// Its whole path, such as `package.metadata.obligo.deny[0]`.
    pub key: String,
    /// A right line of the manifest.
    example: &'static str,
}

impl<'a> Entry<'a> {
    pub fn new(value: &'a Value, key: String, example: &'static str) -> Entry<'a> {
        Entry { value, key, example }
    }

    pub fn like(self, example: &'static str) -> Entry<'a> {
        Entry { example, ..self }
    }

    /// Fails unless this is a table with only these keys.
    pub fn check_keys(&self, known: &[&str]) -> Result<()> {
        let table = self.value.as_object().with_context(|| self.mismatch("a table"))?;
        if let Some(unknown) = table.keys().find(|name| !known.contains(&name.as_str())) {
            let known = known.join("` or `");
            bail!("unknown key `{}.{}`; expected `{known}`\nhelp: {}", self.key, unknown.escape_debug(), self.example);
        }
        Ok(())
    }

    pub fn field(&self, name: &str) -> Option<Entry<'a>> {
        Some(Entry::new(self.value.get(name)?, format!("{}.{name}", self.key), self.example))
    }

    pub fn items(&self) -> Result<Vec<Entry<'a>>> {
        let array = self.value.as_array().with_context(|| self.mismatch("an array"))?;
        let item = |(index, value)| Entry::new(value, format!("{}[{index}]", self.key), self.example);
        Ok(array.iter().enumerate().map(item).collect())
    }

    /// The string, without the spaces around it.
    pub fn text(&self) -> Result<&'a str> {
        Ok(self.value.as_str().with_context(|| self.mismatch("a string"))?.trim())
    }

    pub fn mismatch(&self, expected: &str) -> String {
        format!("`{}` must be {expected}, but it is {}\nhelp: {}", self.key, self.value, self.example)
    }
}
