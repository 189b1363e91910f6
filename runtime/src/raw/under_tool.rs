//! What `cargo obligo` adds to the taking of a lock. Each call of it is under `cfg`, because an unoptimised build pays
//! even for an empty function.

use crate::base::Site;
use crate::engine::{delay, frames};

/// A place for a delay. Returns `site` with its callers.
#[inline(always)]
pub(super) fn before_lock(key: u64, site: Site) -> Site {
    let site = frames::with_nearest_callers(site);
    delay::before_lock(key, site);
    site
}
