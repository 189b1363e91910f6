//! Gives each object and thread in a report or a trace a name of its own.

use super::object::Tag;
use super::wait::Target;
use crate::base::{Label, Noun, Site, is_in_dependency};
use crate::report::{Origin, Place, expression};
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

    /// Like [`of`](Names::of), but a lock or a condvar without a name goes by what the source calls it.
    pub fn of_used_at(&mut self, tag: Tag, sites: &[Site]) -> String {
        if let Some(name) = self.known(tag.id) {
            return name;
        }
        let candidates = expressions(tag.label, sites);
        match candidates.iter().find(|name| !self.uses.contains_key(*name)).or(candidates.first()) {
            Some(name) => self.unique(tag.id, name),
            None => self.of(tag),
        }
    }

    /// What a wait on `object` is for.
    pub fn of_awaited(&mut self, target: Target, object: Tag, sites: &[Site]) -> String {
        match target {
            Target::Join | Target::Scope(_) => self.known(object.id).unwrap_or_else(|| "a thread".to_owned()),
            Target::Park => "an unpark".to_owned(),
            Target::Sleep => "the clock".to_owned(),
            Target::Condition => "a condition".to_owned(),
            _ => self.of_used_at(object, sites),
        }
    }

    /// The name that was given for an object's id or a thread's key.
    pub fn known(&self, key: u64) -> Option<String> {
        self.given.get(&key).cloned()
    }
}

/// What the source calls an object that is used at `sites`, best first.
fn expressions(label: Label, sites: &[Site]) -> Vec<String> {
    // The methods whose receiver is the object itself, by a part of their names.
    let methods: &[&str] = match label.noun {
        _ if label.name().is_some() => return Vec::new(),
        _ if label.shard().is_some() => &[""],
        Noun::Mutex | Noun::RwLock => &["lock", "read", "write", "borrow"],
        Noun::Condvar => &["wait", "notify"],
        Noun::Once | Noun::OnceLock | Noun::LazyLock => &["call_once", "get_or_", "wait"],
        _ => return Vec::new(),
    };
    let calls = sites.iter().filter_map(|&site| expression::method_call_at(&site.into()));
    let calls = calls.filter(|call| call.method != "next" && methods.iter().any(|part| call.method.contains(part)));
    let mut names: Vec<String> = calls.map(|call| call.without_iterator().to_owned()).collect();
    if matches!(label.noun, Noun::Once | Noun::LazyLock) {
        names.extend(sites.iter().filter_map(|&site| expression::static_at(&site.into())));
    }

    let made = label.made().filter(|site| !is_in_dependency(site));
    if let Some(declared) = made.and_then(|site| expression::declared_at(&Place::from(site))) {
        // Where the uses disagree they are parameters, each of which stands for several locks.
        let uses_agree = names.iter().all(|name| *name == names[0]);
        names.insert(if uses_agree { names.len() } else { 0 }, declared);
    }
    if names.is_empty() && label.made().is_none() {
        let call = sites.iter().filter(|site| is_in_dependency(site)).find_map(|site| Origin::of_site(site).call);
        names.extend(call.map(|call| format!("{:?}@{}", label.noun, call.library)));
    }
    names
}
