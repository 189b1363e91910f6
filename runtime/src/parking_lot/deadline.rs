//! The `_until` methods, which take a deadline where the raw locks take a span.

use std::time::{Duration, Instant};

use crate::raw;

pub(super) fn time_until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(raw::now())
}
