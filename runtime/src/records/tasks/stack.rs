//! Return addresses, read from the frame pointers that `cargo obligo` makes every crate keep.

use crate::base::{SysVec, sys_vec};
use crate::engine::frames;

/// The calls that were under way at some moment, innermost first.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Stack(SysVec<usize>);

impl Stack {
    /// In a debug build, a dozen frames of the library lie under the user's `.await`.
    const MOST_FRAMES: usize = 64;

    pub const fn empty() -> Stack {
        Stack(sys_vec())
    }

    /// The calls whose frames lie below the address `outermost`.
    pub fn capture(outermost: usize) -> Stack {
        let mut stack = Stack::empty();
        stack.recapture(outermost);
        stack
    }

    /// Like `capture`, but keeps the buffer.
    pub fn recapture(&mut self, outermost: usize) {
        let mut buffer = [0; Stack::MOST_FRAMES];
        let count = frames::return_addresses(outermost, &mut buffer);
        // This vector's `extend_from_slice` goes one item at a time.
        self.0.reserve_exact(count.saturating_sub(self.0.len()));
        self.0.resize(count, 0);
        self.0.copy_from_slice(&buffer[..count]);
    }

    pub fn addresses(&self) -> &[usize] {
        &self.0
    }

    /// Whether no outer call was cut off.
    pub fn is_whole(&self) -> bool {
        self.0.len() < Stack::MOST_FRAMES
    }
}
