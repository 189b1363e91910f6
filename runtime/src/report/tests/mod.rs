//! The views, on reports that are built here rather than found by the monitor.

mod browser;
mod files;
mod frames;
mod ledger;
mod origin;
mod samples;
mod source;
mod text;
