//! A deadlock-detecting `std::sync` and `std::thread`.

mod report;

pub use report::{Kind, Report};
