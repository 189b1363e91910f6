//! The end of a check or a test waits a little for detached threads, so that what they are about to do counts for it.

use super::session::{Purpose, Session};
use super::snapshot::Snapshot;
use super::thread::{Phase, Thread, ThreadRef};
use super::wait::Nap;
use super::watchdog;
use crate::engine::os::{self, Activity, Look, Tid};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// How long the end of a check, and of a test, waits for threads that are still at work.
const CHECK_PATIENCE: Duration = Duration::from_secs(2);
const TEST_PATIENCE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_millis(2);

/// What a thread is doing.
#[derive(Clone, Copy, PartialEq)]
enum Doing {
    Work,
    /// It has ended, or sleeps on a file or another process.
    Nothing,
    /// It waits in obligo, for longer than the patience lasts.
    Seen(Nap),
    /// It waits on a futex of somebody else's: as a pool's idle worker does, or for a moment, at the allocator's lock.
    Unseen(Look),
}

fn doing(thread: &Thread, deadline: Instant) -> Doing {
    match (thread.phase(), thread.nap()) {
        (Phase::Exited, _) => Doing::Nothing,
        (_, Some(nap)) if nap.deadline.is_none_or(|due| due >= deadline) => Doing::Seen(nap),
        (_, Some(_)) | (Phase::Starting, None) => Doing::Work,
        _ => os::look(thread.tid.load(Ordering::Acquire)).map_or(Doing::Work, |look| match look.activity {
            Activity::Runnable | Activity::Pausing => Doing::Work,
            Activity::Sleeping => Doing::Nothing,
            Activity::WaitingTimed if ends_before(look.tid, deadline) => Doing::Work,
            Activity::Waiting | Activity::WaitingTimed | Activity::Joining(_) => Doing::Unseen(look),
        }),
    }
}

fn ends_before(tid: Tid, deadline: Instant) -> bool {
    os::time_left(tid).is_none_or(|left| left < deadline.saturating_duration_since(Instant::now()))
}

/// Whether unseen waits that have lasted for `still` are taken for idleness. They get longer while another thread can
/// run, for that one may hold what they wait for.
fn is_idle(still: Duration, patience: Duration) -> bool {
    let can_run =
        |tid: Tid| tid != os::current_tid() && os::look(tid).is_some_and(|look| look.activity == Activity::Runnable);
    still >= patience / 5 || (still >= patience / 50 && !os::all_tids().into_iter().flatten().any(can_run))
}

pub(super) fn wait_for(session: &Arc<Session>, root: &Thread) {
    let patience = if session.purpose == Purpose::Check { CHECK_PATIENCE } else { TEST_PATIENCE };
    let mut since = Instant::now();
    let mut last = Vec::new();
    let deadline = since + patience;
    let mut pause = Duration::from_micros(50);
    while session.spawned.load(Ordering::Relaxed) > 0 && Instant::now() < deadline {
        let others = || session.members().into_iter().filter(|thread| thread.id != root.id).collect::<Vec<ThreadRef>>();
        let look = || others().iter().map(|thread| doing(thread, deadline)).collect::<Vec<Doing>>();
        let now = look();
        if now != last {
            (since, last) = (Instant::now(), now);
        }
        let rests = |doing: &Doing| !matches!(doing, Doing::Unseen(_));
        // A thread may be woken behind the first look by one that then goes to sleep, so they are looked at twice.
        if !last.contains(&Doing::Work)
            && (last.iter().all(rests) || is_idle(since.elapsed(), patience))
            && look() == last
        {
            let in_doubt = last.iter().any(|doing| matches!(doing, Doing::Seen(nap) if nap.target.has_owner()));
            if session.has_failed() || !in_doubt || !watchdog::break_circle(&Snapshot::of(others())) {
                return;
            }
        }
        // After a failure, only those that are about to end are worth waiting for.
        if session.has_failed() && pause >= LONGEST_PAUSE {
            return;
        }
        std::thread::sleep(pause);
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

#[cfg(all(test, target_os = "linux", not(obligo_portable)))]
mod tests {
    use super::*;
    use crate::monitor::thread;
    use std::sync::mpsc::channel;

    /// What a thread counts as for the next minute, once it has blocked on std's own channel.
    fn while_receiving(timeout: Duration, blocked: Activity) -> Doing {
        let ((record, records), (_keep, never)) = (channel(), channel::<()>());
        crate::thread::spawn(move || (record.send(thread::current_or_stand_in()), never.recv_timeout(timeout)).1);
        let worker = records.recv().unwrap();
        let look = || os::look(worker.tid.load(Ordering::Acquire)).unwrap();
        loop {
            let (before, doing) = (look(), doing(&worker, Instant::now() + Duration::from_secs(60)));
            if before.activity == blocked && look() == before {
                return doing;
            }
            std::thread::yield_now();
        }
    }

    #[test]
    fn an_unseen_wait_is_work_only_if_it_times_out_within_the_patience() {
        assert!(while_receiving(Duration::from_secs(30), Activity::WaitingTimed) == Doing::Work);
        assert!(matches!(while_receiving(Duration::from_secs(90), Activity::WaitingTimed), Doing::Unseen(_)));
        assert!(matches!(while_receiving(Duration::MAX, Activity::Waiting), Doing::Unseen(_)));
    }

    #[test]
    fn an_unseen_wait_is_idleness_well_before_the_patience_is_over() {
        assert!(!is_idle(Duration::ZERO, TEST_PATIENCE));
        assert!(is_idle(TEST_PATIENCE / 4, TEST_PATIENCE));
    }
}
