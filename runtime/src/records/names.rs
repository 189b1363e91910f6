//! Gives each object and thread in a report or a trace a name of its own.

use super::object::Tag;
use std::collections::HashMap;
use std::fmt::Display;

/// Past this many, old names are forgotten, so that a long trace stays bounded.
const MOST: usize = 200_000;

#[derive(Clone, Default)]
pub(crate) struct Names {
    given: HashMap<u64, String>,
    uses: HashMap<String, usize>,
}

impl Names {
    /// The second object with the same label is `LABEL#2`.
    pub fn unique(&mut self, key: u64, label: impl Display) -> String {
        if self.given.len() >= MOST {
            *self = Names::default();
        }
        let name = self.given.entry(key).or_insert_with(|| {
            let plain = label.to_string();
            let uses = self.uses.entry(plain.clone()).or_default();
            *uses += 1;
            if *uses == 1 { plain } else { format!("{plain}#{uses}") }
        });
        name.clone()
    }

    pub fn of(&mut self, tag: Tag) -> String {
        self.unique(tag.id, tag.label)
    }

    /// The name that was given for an object's id or a thread's key.
    pub fn known(&self, key: u64) -> Option<String> {
        self.given.get(&key).cloned()
    }
}
