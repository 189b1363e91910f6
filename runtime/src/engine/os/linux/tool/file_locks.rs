//! Which descriptors hold a lock that keeps another from being granted.
//!
//! `/proc/locks` names only the process that took a lock, which may have passed its descriptor on and exited. A
//! descriptor's `fdinfo` lists the locks that closing it could release.

use super::process::descriptor_info;
use crate::engine::os::{Descriptor, LockKind, LockRequest};

/// Whether `other` holds a lock that conflicts with the `request` that is made through `waiter`.
pub(super) fn blocks(other: &Descriptor, waiter: &Descriptor, request: LockRequest) -> bool {
    if other.file != waiter.file {
        return false;
    }
    let info = |descriptor: &Descriptor| descriptor_info(descriptor.pid, descriptor.number);
    let (Ok(others), Ok(waiters)) = (info(other), info(waiter)) else { return false };
    // Two files that have been deleted can have the same path.
    if others.field("ino:") != waiters.field("ino:") {
        return false;
    }
    let is_waiters_own = |held: &LockRequest| match held.kind {
        LockKind::ProcessRange => held.kind == request.kind && other.pid == waiter.pid,
        LockKind::Whole | LockKind::FileRange => {
            held.kind == request.kind && held_locks(waiters.text()).any(|own| own == *held)
        }
    };
    held_locks(others.text()).any(|held| conflict(held, request) && !is_waiters_own(&held))
}

fn held_locks(info: &str) -> impl Iterator<Item = LockRequest> {
    info.lines().filter_map(|line| parse(line.strip_prefix("lock:")?))
}

/// `1: FLOCK  ADVISORY  WRITE 1234 08:01:5678 0 EOF`.
fn parse(line: &str) -> Option<LockRequest> {
    let mut words = line.split_whitespace();
    let kind = match words.nth(1)? {
        "FLOCK" => LockKind::Whole,
        "POSIX" => LockKind::ProcessRange,
        "OFDLCK" => LockKind::FileRange,
        _ => return None,
    };
    let is_exclusive = words.nth(1)? == "WRITE";
    let start = words.nth(2)?.parse().ok()?;
    let end = match words.next()? {
        "EOF" => u64::MAX,
        end => end.parse().ok()?,
    };
    Some(LockRequest { kind, is_exclusive, range: (start, end) })
}

fn conflict(held: LockRequest, wanted: LockRequest) -> bool {
    let see_each_other = (held.kind == LockKind::Whole) == (wanted.kind == LockKind::Whole);
    let overlap = held.range.0 <= wanted.range.1 && wanted.range.0 <= held.range.1;
    see_each_other && overlap && (held.is_exclusive || wanted.is_exclusive)
}
