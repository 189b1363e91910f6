//! Whether a thread that outlives its test is still at work.

use crate::engine::os::{self, Activity, Look, Tid};
use crate::records::{Actor, Phase, Sleep};
use std::time::{Duration, Instant};

/// What a thread is doing.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Doing {
    Work,
    /// It has ended, or sleeps on a file or another process.
    Nothing,
    /// It waits in obligo, for longer than the patience lasts.
    Seen(Sleep),
    /// It waits on a futex of somebody else's: as a pool's idle worker does, or for a moment, at the allocator's lock.
    Unseen(Look),
}

pub(crate) fn doing(actor: &Actor, deadline: Instant) -> Doing {
    match (actor.phase(), actor.wait.sleep()) {
        (Phase::Exited, _) => Doing::Nothing,
        (_, Some(sleep)) if sleep.deadline.is_none_or(|due| due >= deadline) => Doing::Seen(sleep),
        (_, Some(_)) | (Phase::Starting, None) => Doing::Work,
        _ => os::look(actor.tid()).map_or(Doing::Work, |look| match look.activity {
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
pub(crate) fn is_idle(still: Duration, patience: Duration) -> bool {
    let can_run =
        |tid: Tid| tid != os::current_tid() && os::look(tid).is_some_and(|look| look.activity == Activity::Runnable);
    still >= patience / 5 || (still >= patience / 50 && !os::thread_ids().into_iter().flatten().any(can_run))
}

#[cfg(all(test, target_os = "linux", not(obligo_portable)))]
mod tests {
    use super::*;
    use crate::monitor;
    use std::sync::mpsc::channel;

    const PATIENCE: Duration = Duration::from_millis(250);

    /// What a thread counts as for the next minute, once it has blocked on std's own channel.
    fn while_receiving(timeout: Duration, blocked: Activity) -> Doing {
        let (record, records) = channel();
        let (_keep, never) = channel::<()>();
        crate::thread::spawn(move || (record.send(monitor::current_or_stand_in()), never.recv_timeout(timeout)).1);
        let worker = records.recv().unwrap();
        let look = || os::look(worker.tid()).unwrap();
        loop {
            let before = look();
            let doing = doing(&worker, Instant::now() + Duration::from_secs(60));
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
        assert!(!is_idle(Duration::ZERO, PATIENCE));
        assert!(is_idle(PATIENCE / 4, PATIENCE));
    }
}
