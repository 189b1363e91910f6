//! A ledger that is always empty.

use std::fmt;

use super::sync::Condvar;

/// An empty ledger: the `monitor` feature is off, so none is kept.
#[inline]
#[must_use]
pub fn ledger() -> Ledger {
    Ledger(())
}

/// What a thread holds and owes. With the `monitor` feature off, that is always nothing.
#[derive(Clone, Debug)]
pub struct Ledger(());

impl Ledger {
    /// Always 0.
    #[must_use]
    pub fn balance(&self, _condvar: &Condvar) -> i64 {
        0
    }

    /// Always 0.
    #[must_use]
    pub fn credits(&self, _condvar: &Condvar) -> u64 {
        0
    }

    /// Always 0.
    #[must_use]
    pub fn obligations(&self, _condvar: &Condvar) -> u64 {
        0
    }

    /// Always empty.
    #[must_use]
    pub fn locks(&self) -> Vec<String> {
        Vec::new()
    }

    /// Always true.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        true
    }
}

impl fmt::Display for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("obs{[]}")
    }
}
