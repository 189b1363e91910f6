//! Which search an `Explorer` asks for.

#[derive(Clone, Debug)]
pub(super) enum Plan {
    Budgeted(u64),
    Exhaustive,
    Random(u64),
    Replay(String),
}
