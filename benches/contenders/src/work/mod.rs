//! The work that runs on real threads. The binary that includes it supplies the types, in its module `api`.

mod alone;
mod hangs;
mod nesting;
mod scaling;
mod together;

pub use together::Buffer;

use crate::api::{Condvar, Mutex};
use contenders::Order;
use std::time::Duration;

pub fn main() {
    let Order { work, operations, size } = Order::from_arguments();
    let time = match work.as_str() {
        "uncontended" => alone::uncontended(operations),
        "nested" => alone::nested(operations),
        "read" => alone::read(operations),
        "short-lived" => alone::short_lived(operations),
        "short-lived-nested" => alone::short_lived_nested(operations),
        "outer-first" => nesting::outer_first(operations),
        "hand-over-hand" => nesting::hand_over_hand(operations, size),
        "random-pairs" => nesting::random_pairs(operations, size),
        "three-deep" => nesting::three_deep(operations, size),
        "new-rwlock-under-read" => nesting::new_rwlock_under_read(operations),
        "new-under-new" => nesting::new_under_new(operations),
        "new-outer-first" => nesting::new_outer_first(operations),
        "notify" => alone::notify(operations),
        "contended" => together::contended(operations),
        "ping-pong" => together::ping_pong(operations),
        "buffer" => crate::buffer(operations),
        "channel" => together::channel(operations, size),
        "live-locks" => scaling::live_locks(operations, size),
        "live-locks-nested" => scaling::live_locks_nested(operations, size),
        "threads" => scaling::threads(operations, size),
        "spawn" => scaling::spawn(operations),
        "sizes" => return println!("{} {}", size_of::<Mutex<()>>(), size_of::<Condvar>()),
        hang => return hangs::run(hang),
    };
    contenders::answer(time, operations);
}

/// Gives another thread the time to get where a hang needs it.
fn pause() {
    std::thread::sleep(Duration::from_millis(100));
}
