//! The user's arguments for cargo, of which a few matter to us too.

use std::ffi::OsString;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Connection {
    Online,
    Offline,
}

#[derive(Clone)]
pub struct CargoArguments {
    /// Up to the `--`.
    own: Vec<OsString>,
    /// From the `--` on. They belong to the tests or the program.
    trailing: Vec<OsString>,
}

impl CargoArguments {
    pub fn new(mut own: Vec<OsString>) -> CargoArguments {
        let dashes = own.iter().position(|word| word == "--").unwrap_or(own.len());
        let trailing = own.split_off(dashes);
        CargoArguments { own, trailing }
    }

    pub fn words(&self) -> impl Iterator<Item = &OsString> {
        self.own.iter().chain(&self.trailing)
    }

    pub fn has(&self, flag: &str) -> bool {
        self.own.iter().any(|word| word == flag || attached_value(word, flag).is_some())
    }

    pub fn without(mut self, flag: &str) -> CargoArguments {
        self.own.retain(|word| word != flag);
        self
    }

    /// Removes each `FLAG VALUE` and `FLAG=VALUE`, and returns the values. A flag without one is left for cargo to
    /// complain about.
    pub fn take(&mut self, flag: &str) -> Vec<OsString> {
        let mut values = Vec::new();
        let mut words = std::mem::take(&mut self.own).into_iter();
        while let Some(word) = words.next() {
            let value = if word == flag { words.next() } else { attached_value(&word, flag) };
            match value {
                Some(value) => values.push(value),
                None => self.own.push(word),
            }
        }
        values
    }

    pub fn connection(&self) -> Connection {
        if self.has("--offline") || self.has("--frozen") { Connection::Offline } else { Connection::Online }
    }

    /// The arguments that say which workspace is meant and how it resolves, for cargo's other commands.
    pub fn workspace_selection(&self) -> Vec<OsString> {
        let mut words = Vec::new();
        for flag in ["--manifest-path", "--config"] {
            words.extend(self.clone().take(flag).into_iter().flat_map(|value| [flag.into(), value]));
        }
        words.extend(["--offline", "--locked", "--frozen"].into_iter().filter(|flag| self.has(flag)).map(Into::into));
        words
    }
}

fn attached_value(word: &OsString, flag: &str) -> Option<OsString> {
    Some(word.to_str()?.strip_prefix(flag)?.strip_prefix('=')?.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_is_taken_in_both_spellings_and_only_before_the_dashes() {
        let line = "--target a --target-dir=d --target=b -q -- --target c";
        let mut arguments = CargoArguments::new(line.split(' ').map(OsString::from).collect());
        assert_eq!(arguments.take("--target"), ["a", "b"]);
        assert_eq!(arguments.words().collect::<Vec<_>>(), ["--target-dir=d", "-q", "--", "--target", "c"]);
    }
}
