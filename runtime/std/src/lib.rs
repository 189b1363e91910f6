//! std, with `sync` and `thread` swapped.
