//! An obligation that takes no space.

use std::fmt;

/// A debt on its way through a stream. With the `monitor` feature off, it is empty and may be dropped.
#[must_use = "put it in the item, for the server that takes the item to accept"]
pub struct Obligation(pub(super) ());

impl Obligation {
    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    pub fn accept(self) {}
}

impl fmt::Debug for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Obligation").finish_non_exhaustive()
    }
}
