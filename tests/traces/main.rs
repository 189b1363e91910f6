//! What real runs leave behind: the ledger, and the files in `OBLIGO_REPORT_DIR`.

#[path = "../common/mod.rs"]
mod common;
mod files;
mod ledger;
mod streams;
