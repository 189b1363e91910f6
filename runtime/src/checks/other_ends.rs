//! Paces the proof that nobody at the other end of a pipe, a socket, a file lock or a child's exit can run.

use crate::engine::os::{self, OpenFile, Proof, Tid};
use std::time::{Duration, Instant};

/// Between the two passes of a proof.
const SETTLING: Duration = Duration::from_millis(50);
/// The same with a socket: TCP holds data back for up to 200 ms.
const SETTLING_IF_CONNECTED: Duration = Duration::from_millis(250);
/// The same where one of the other processes has a watchdog. Its report, which ends it, should come first.
const SETTLING_IF_WATCHED: Duration = Duration::from_millis(700);
/// After a pass that failed. A slow pass is followed by a longer pause, to keep its share of a core small.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
const PAUSE_PER_PASS: u32 = 10;

#[derive(Default)]
pub(super) struct OtherEnds {
    first_pass: Option<Proof>,
    next_pass: Option<Instant>,
}

impl OtherEnds {
    pub fn is_due(&self) -> bool {
        self.next_pass.is_none_or(|next| Instant::now() >= next)
    }

    /// The proof for `threads`, once two passes have given the same.
    pub fn prove(&mut self, threads: &[Tid], timeout_is_idle: &dyn Fn(Tid) -> bool) -> Option<Proof> {
        let start = Instant::now();
        let Ok(proof) = os::prove(threads, timeout_is_idle) else {
            self.first_pass = None;
            self.pause((start.elapsed() * PAUSE_PER_PASS).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
            return None;
        };
        if proof.sleepers.is_empty() {
            return Some(proof);
        }
        if self.first_pass.as_ref() == Some(&proof) {
            self.pause(SHORTEST_PAUSE);
            return Some(proof);
        }
        self.pause(settling(&proof));
        self.first_pass = Some(proof);
        None
    }

    fn pause(&mut self, span: Duration) {
        self.next_pass = Some(Instant::now() + span);
    }
}

fn settling(proof: &Proof) -> Duration {
    if proof.has_watched_process {
        SETTLING_IF_WATCHED
    } else if proof.ends.iter().any(|end| matches!(end.holder.file, OpenFile::Socket(_))) {
        SETTLING_IF_CONNECTED
    } else {
        SETTLING
    }
}
