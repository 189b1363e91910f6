//! Learned lock order. A circle of dependencies that could all be waiting at the same moment is an inversion.

pub(crate) mod allow;
mod learn;
mod search;

pub(crate) use allow::spelling;
#[cfg(obligo_tool)]
pub(crate) use allow::{allows_second_access, spelling_of_site};
pub(crate) use learn::{
    Learned, before_release, before_spawn_or_join, context_of, first_dependency, forget, is_already_learned, is_known,
    learn, learn_plain_pair, publish, start_afresh_if_locked,
};
pub(crate) use search::{Circle, Leg, can_overlap, is_at_new_places};
