//! The blocking locks of suspended tasks that may go on on another thread.
//!
//! Between its polls, such a task's holds are here and on no thread's record. So another task on the same thread can
//! wait for one of them without seeming to wait for itself. A hold moves in or out under the table's lock.

use crate::base::{Map, SysVec, locked, sys_map, sys_vec, sys_vec_of};
use crate::records::holds::{FRESH, Hold, Holds};
use std::sync::Mutex;

/// By the id of the task. An entry outlasts a task that is cancelled, until its guards have been dropped.
pub(super) static CARRIED: Mutex<Map<SysVec<Hold>>> = Mutex::new(sys_map());

/// Takes the holds of a task off the running thread's record. Returns whether there were any.
pub(crate) fn take_from(holds: &Holds, task: u64, is_own: impl Fn(&Hold) -> bool) -> bool {
    let mut own = sys_vec_of(holds.all().filter(is_own));
    if own.is_empty() {
        return false;
    }
    let mut carried = locked(&CARRIED);
    // Another thread may have released one meanwhile.
    own.retain(|hold| holds.remove(hold.id, hold.mode, &hold.label).is_some());
    carried.insert(task, own);
    true
}

/// Puts the holds of a task on the running thread's record.
pub(crate) fn give_to(holds: &Holds, task: u64) {
    let mut carried = locked(&CARRIED);
    for hold in carried.remove(&task).iter().flatten() {
        holds.push(hold.id, hold.mode, hold.flags & !FRESH, hold.site, &hold.label);
    }
}

/// Forgets one hold of a lock whose guard was dropped outside its task's polls. Returns whether there was one.
pub(crate) fn void(lock: u64) -> bool {
    let mut carried = locked(&CARRIED);
    let position = |holds: &SysVec<Hold>| holds.iter().position(|hold| hold.id == lock);
    let Some((task, index)) = carried.iter().find_map(|(&task, holds)| Some((task, position(holds)?))) else {
        return false;
    };
    let mut holds = carried.remove(&task).unwrap_or_else(sys_vec);
    holds.remove(index);
    if !holds.is_empty() {
        carried.insert(task, holds);
    }
    true
}

pub(crate) fn of(task: u64) -> SysVec<Hold> {
    locked(&CARRIED).get(&task).cloned().unwrap_or_else(sys_vec)
}
