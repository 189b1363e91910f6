//! The places at which a stress run may hold a real thread back.
//!
//! Outside `cargo obligo` every function here is empty. Under it, a point costs one load until a stress run begins.

#[cfg(obligo_tool)]
mod run;

mod kind;

pub(crate) use kind::Kind;

use crate::base::Site;

/// Which thread of a stress run this is. The same thread has the same identity in each run.
#[derive(Clone, Copy)]
pub(crate) struct Identity(#[cfg(obligo_tool)] u32);

/// The thread is about to do `kind` to `object`, which is an address or an id, or 0 for none. It may sleep here.
#[inline(always)]
pub(crate) fn point(kind: Kind, object: u64, site: Site) {
    cfg_select! {
        obligo_tool => {
            if run::is_on() {
                run::visit(kind, object, site.file(), site.line(), site.column());
            }
        }
        _ => {
            let _ = (kind, object, site);
        }
    }
}

/// [`point`], for a place that is no `Location`.
#[cfg(obligo_tool)]
#[inline]
pub(crate) fn point_at(kind: Kind, object: u64, file: &str, line: u32, column: u32) {
    if run::is_on() {
        run::visit(kind, object, file, line, column);
    }
}

/// The thread has released the lock `object`. The point goes by the place where it took that.
#[cfg(obligo_tool)]
#[inline(always)]
pub(crate) fn after_release(object: u64) {
    if run::is_on() {
        run::visit_release(object);
    }
}

/// The thread is about to take the lock `object`.
#[cfg(obligo_tool)]
#[inline(always)]
pub(crate) fn before_lock(object: u64, site: Site) {
    if run::is_on() {
        run::visit_lock(object, site);
    }
}

/// Names the thread that this one is about to spawn.
#[inline]
pub(super) fn identify_child(name: Option<&str>) -> Identity {
    cfg_select! {
        obligo_tool => Identity(run::identify_child(name)),
        _ => {
            let _ = name;
            Identity()
        }
    }
}

/// The first thing that a spawned thread does.
#[inline]
pub(super) fn begin_thread(identity: Identity, site: Site) {
    cfg_select! {
        obligo_tool => run::set_identity(identity.0),
        _ => {
            let _ = identity;
        }
    }
    point(Kind::Start, 0, site);
}
