//! Which processes this one has started, directly or not.

use super::process::{is_watchdog, own_pid, threads, unreadable};
use crate::base::{SysVec, sys_vec};
use crate::engine::os::system::{name_of, proc_files};
use crate::engine::os::{Doubt, Pid};

/// Where a process comes from. Anybody may read this.
#[derive(Clone, Copy)]
struct Origin {
    is_zombie: bool,
    parent: Pid,
    group: Pid,
    /// In clock ticks since the system started.
    started: u64,
}

fn origin(pid: Pid) -> Option<Origin> {
    let stat = proc_files::read(format_args!("/proc/{pid}/stat")).ok()?;
    // `PID (NAME) STATE PARENT GROUP ...`, where the name may hold anything, and the start is the 22nd field.
    let mut fields = stat.text().rsplit_once(')')?.1.split_whitespace();
    Some(Origin {
        is_zombie: matches!(fields.next()?, "Z" | "X"),
        parent: fields.next()?.parse().ok()?,
        group: fields.next()?.parse().ok()?,
        started: fields.nth(16)?.parse().ok()?,
    })
}

pub(super) fn is_alive(pid: Pid) -> bool {
    origin(pid).is_some_and(|origin| !origin.is_zombie)
}

/// This process, its parent, and so on.
fn lineage() -> impl Iterator<Item = Pid> {
    std::iter::successors(Some(own_pid()), |&pid| Some(origin(pid)?.parent).filter(|&parent| parent != 0))
}

pub(super) fn children(pid: Pid) -> Result<SysVec<Pid>, Doubt> {
    let mut children = sys_vec();
    for tid in threads(pid).map_err(unreadable(pid))? {
        let list = proc_files::read(format_args!("/proc/{pid}/task/{tid}/children")).map_err(unreadable(pid))?;
        children.extend(list.text().split_whitespace().filter_map(|child| child.parse::<Pid>().ok()));
    }
    Ok(children)
}

/// Adds `root`, its children, theirs, and so on.
pub(super) fn add_tree(root: Pid, family: &mut SysVec<Pid>) -> Result<(), Doubt> {
    let mut visited = family.len();
    family.push(root);
    while let Some(&pid) = family.get(visited) {
        family.extend(children(pid)?);
        visited += 1;
    }
    Ok(())
}

/// This process, and then its descendants, with the orphans among them that `cargo obligo` has adopted.
pub(super) fn family() -> Result<SysVec<Pid>, Doubt> {
    let mut family = sys_vec();
    add_tree(own_pid(), &mut family)?;
    let is_tool = |&pid: &Pid| name_of(pid).is_some_and(|name| name.0.starts_with(b"cargo-obligo"));
    let (Some(tool), Some(own)) = (lineage().skip(1).find(is_tool), origin(own_pid())) else { return Ok(family) };
    for pid in children(tool).unwrap_or_else(|_| sys_vec()) {
        // Test binaries run one after the other, and nextest's each have a group. A search's run side by side.
        let is_from_here = origin(pid).is_some_and(|other| other.started >= own.started && other.group == own.group);
        let is_other_run = || threads(pid).is_ok_and(|tids| tids.iter().any(|&tid| is_watchdog(tid)));
        if is_from_here && lineage().all(|ancestor| ancestor != pid) && !is_other_run() {
            add_tree(pid, &mut family)?;
        }
    }
    Ok(family)
}

/// Whether this process may have started `pid`. An orphan passes to one of this process's ancestors, and then only
/// its age tells.
pub(super) fn may_descend_from_us(mut pid: Pid) -> bool {
    let Some(own) = origin(own_pid()) else { return true };
    let is_in_lineage = |pid: Pid| lineage().any(|ancestor| ancestor == pid);
    if is_in_lineage(pid) {
        return false;
    }
    while let Some(other) = origin(pid).filter(|other| other.started >= own.started) {
        if is_in_lineage(other.parent) {
            return true;
        }
        pid = other.parent;
    }
    false
}
