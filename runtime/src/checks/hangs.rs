//! Hangs that the wait-for graph shows by itself, and the waits that matter most in one.

use super::asleep::Outsider;
use crate::base::{SysVec, sys_vec, sys_vec_of};
use crate::engine::os;
use crate::records::{Actor, Snapshot, Target, Waiting, supervision};

/// Blocked actors whose indices pass `counts`, of which each waits for the next, and the last for the first. None has been
/// reported yet, and the first is the one to fail: one that can unwind, and if possible frees a lock.
pub(crate) fn circle(snapshot: &Snapshot, counts: &dyn Fn(usize) -> bool) -> Option<SysVec<usize>> {
    let mut circle = any_circle(snapshot, counts)?;
    let merit = |position: &usize| {
        let state = &snapshot[circle[*position]];
        (state.can_unwind(), !state.is_joining(), state.actor.id)
    };
    let best = (0..circle.len()).max_by_key(merit)?;
    circle.rotate_left(best);
    Some(circle)
}

fn any_circle(snapshot: &Snapshot, counts: &dyn Fn(usize) -> bool) -> Option<SysVec<usize>> {
    #[derive(Clone, Copy)]
    enum Mark {
        New,
        OnPath,
        Done,
    }
    let is_candidate =
        |index: usize| snapshot[index].blocked().is_some() && !snapshot[index].actor.is_stuck() && counts(index);
    let mut marks =
        sys_vec_of(snapshot.indices().map(|index| if is_candidate(index) { Mark::New } else { Mark::Done }));
    // Depth first: `untried[n]` has the blockers of `path[n - 1]`, and `untried[0]` every actor.
    let mut path: SysVec<usize> = sys_vec();
    let mut untried = sys_vec_of([sys_vec_of(snapshot.indices().rev())]);
    loop {
        let Some(next) = untried.last_mut()?.pop() else {
            untried.pop();
            marks[path.pop()?] = Mark::Done;
            continue;
        };
        match marks[next] {
            Mark::New => {
                marks[next] = Mark::OnPath;
                path.push(next);
                untried.push(snapshot.blockers(next));
            }
            Mark::OnPath => return Some(path.split_off(path.iter().position(|&index| index == next)?)),
            Mark::Done => {}
        }
    }
}

/// An actor that waits for a lock whose holder has exited, and has not been reported yet.
pub(crate) fn behind_leak(snapshot: &Snapshot) -> Option<usize> {
    snapshot.indices().find(|&index| {
        let state = &snapshot[index];
        matches!(state.blocked(), Some(Waiting { target: Target::Lock { transferable: false, .. }, .. }))
            && !state.actor.is_stuck()
            && snapshot.blockers(index).iter().any(|&holder| snapshot[holder].has_exited)
    })
}

/// Whether the process is waiting for this actor: it runs a check, `main` or, by the look of it, a plain test.
pub(crate) fn is_root(actor: &Actor) -> bool {
    if actor.own_session().is_some_and(|session| session.is_watched()) {
        return true;
    }
    let is_plain = actor.is_main() || (actor.given_name().is_some() && os::links_libtest());
    is_plain && actor.spawn.is_none() && !actor.is_bystander() && !supervision::is_in_use()
}

/// What has to end before `root` can, through std's own joins as well.
pub(crate) fn needed(snapshot: &Snapshot, root: usize, outsiders: &[Outsider]) -> SysVec<usize> {
    let mut found = snapshot.needed(root);
    let mut next = 0;
    while let Some(&index) = found.get(next) {
        let joins = outsiders.iter().find(|other| other.tid == snapshot[index].actor.tid()).and_then(|it| it.joins);
        if let Some(child) = snapshot.indices().find(|&child| Some(snapshot[child].actor.tid()) == joins)
            && !found.contains(&child)
        {
            found.extend(snapshot.needed(child));
        }
        next += 1;
    }
    found
}

/// The first of the blocked `candidates` that says most about a hang. One that waits for a lock may only be held up.
pub(crate) fn wait_to_blame(snapshot: &Snapshot, candidates: impl Iterator<Item = usize>) -> Option<usize> {
    candidates.filter(|&index| snapshot[index].blocked().is_some()).min_by_key(|&index| {
        (!snapshot[index].can_unwind(), snapshot[index].is_joining(), !snapshot.blockers(index).is_empty())
    })
}
