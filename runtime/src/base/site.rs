//! Places in the source.

use std::panic::Location;

/// A place in the user's code.
pub(crate) type Site = &'static Location<'static>;

/// Whether `site` lies in a dependency. Cargo names a workspace's own files by relative paths, and all others by
/// absolute ones; rustdoc compiles doctests from a temporary folder.
pub(crate) fn is_in_dependency(site: Site) -> bool {
    let file = site.file();
    (std::path::Path::new(file).is_absolute() && !file.contains("rustdoctest")) || file.contains("registry/src/")
}
