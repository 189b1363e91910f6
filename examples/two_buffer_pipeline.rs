//! Three threads pass items through two ring buffers without a lock: `push`, `transfer` and `pop`. Each index has one
//! writer. The explorer checks after every step that no item is lost, doubled or out of order, and then finds what goes
//! wrong if `push` publishes its index before it has written the slot.
//!
//!     cargo run --release --example two_buffer_pipeline

use obligo::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use obligo::{Explorer, Watch, thread, wait_until};
use std::ops::Range;

struct Ring(Vec<AtomicUsize>);

impl Ring {
    fn new(slots: usize) -> Ring {
        Ring((0..slots).map(|_| AtomicUsize::new(0)).collect())
    }

    fn slot(&self, index: usize) -> &AtomicUsize {
        &self.0[index % self.0.len()]
    }

    fn items(&self, range: Range<usize>) -> Vec<usize> {
        range.map(|index| self.slot(index).load(SeqCst)).collect()
    }
}

/// When `push` publishes its index.
#[derive(Clone, Copy, PartialEq)]
pub enum Publish {
    /// As in the proof.
    AfterWriting,
    /// The bug.
    BeforeWriting,
}

/// The items go from `input` through `b1` and `b2` to `output`. `h` and `t` are a buffer's head and tail.
pub struct Pipeline<'a> {
    input: &'a [usize],
    b1: Ring,
    b2: Ring,
    output: Ring,
    /// `x`, `t1`, `h1`, `t2`, `h2` and `y`.
    indices: [AtomicUsize; 6],
    publish: Publish,
}

impl Pipeline<'_> {
    /// `slots` are the sizes of the two buffers.
    pub fn new(input: &[usize], slots: [usize; 2], publish: Publish) -> Pipeline<'_> {
        let [b1, b2, output] = [slots[0], slots[1], input.len()].map(Ring::new);
        Pipeline { input, b1, b2, output, indices: Default::default(), publish }
    }

    fn push(&self, n: usize) {
        let [x, t1, h1, ..] = &self.indices;
        wait_until(|| t1.load(SeqCst) - h1.load(SeqCst) < self.b1.0.len());
        if self.publish == Publish::BeforeWriting {
            t1.store(n + 1, SeqCst);
        }
        self.b1.slot(n).store(self.input[n], SeqCst);
        x.store(n + 1, SeqCst);
        t1.store(n + 1, SeqCst);
    }

    fn transfer(&self, n: usize) {
        let [_, t1, h1, t2, h2, _] = &self.indices;
        wait_until(|| h1.load(SeqCst) < t1.load(SeqCst) && t2.load(SeqCst) - h2.load(SeqCst) < self.b2.0.len());
        self.b2.slot(n).store(self.b1.slot(n).load(SeqCst), SeqCst);
        h1.store(n + 1, SeqCst);
        t2.store(n + 1, SeqCst);
    }

    fn pop(&self, n: usize) {
        let [.., t2, h2, y] = &self.indices;
        wait_until(|| h2.load(SeqCst) < t2.load(SeqCst));
        self.output.slot(n).store(self.b2.slot(n).load(SeqCst), SeqCst);
        h2.store(n + 1, SeqCst);
        y.store(n + 1, SeqCst);
    }

    fn positions(&self) -> [usize; 6] {
        self.indices.each_ref().map(|index| index.load(SeqCst))
    }

    fn is_in_bounds(&self) -> bool {
        let [_, t1, h1, t2, h2, _] = self.positions();
        h1 <= t1 && t1 - h1 <= self.b1.0.len() && h2 <= t2 && t2 - h2 <= self.b2.0.len()
    }

    /// What has arrived, what is under way and what has yet to start are, together, the input.
    fn conserves(&self) -> bool {
        let [x, t1, h1, t2, h2, y] = self.positions();
        let Pipeline { input, b1, b2, output, .. } = self;
        let parts = [
            output.items(0..y),
            output.items(y..h2),
            b2.items(h2..t2),
            b2.items(t2..h1),
            b1.items(h1..t1),
            b1.items(t1..x),
            input[x..].to_vec(),
        ];
        parts.concat() == *input
    }

    /// Passes all items through, and compares the output with the input.
    pub fn run(&self) {
        let all = 0..self.input.len();
        thread::scope(|s| {
            s.spawn(|| {
                for n in all.clone() {
                    self.push(n);
                }
            });
            s.spawn(|| {
                for n in all.clone() {
                    self.transfer(n);
                }
            });
            s.spawn(|| {
                for n in all.clone() {
                    self.pop(n);
                }
            });
        });
        assert_eq!(self.output.items(all), self.input);
    }

    /// The same, with the proof's invariants checked after every step.
    pub fn run_watched(&self) {
        let contents = || [&self.b1, &self.b2, &self.output].map(|ring| ring.items(0..ring.0.len()));
        Watch::new()
            .fingerprint(|| (self.positions(), contents()))
            .invariant(|| self.is_in_bounds())
            .invariant(|| self.conserves())
            .during(|| self.run());
    }
}

fn main() {
    let input = [31, 41, 59, 26, 53];
    let explore = |publish| Explorer::exhaustive().check(|| Pipeline::new(&input, [2, 3], publish).run_watched());
    println!("As proved: {}\n", explore(Publish::AfterWriting).unwrap());
    println!("With the index published early:\n\n{}", explore(Publish::BeforeWriting).unwrap_err());
}
