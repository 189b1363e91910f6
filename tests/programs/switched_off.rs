//! Built with `default-features = false`.

#![deny(warnings)]

use std::alloc::Layout;

use obligo::sync::{Condvar, Mutex, RwLock};
use obligo::{parking_lot, thread};

obligo::thread_local!(static DEPTH: u8 = const { 1 });

#[obligo::main]
fn main() {
    assert_eq!(Layout::new::<Mutex<u8>>(), Layout::new::<std::sync::Mutex<u8>>());
    assert_eq!(Layout::new::<RwLock<u8>>(), Layout::new::<std::sync::RwLock<u8>>());
    assert_eq!(Layout::new::<Condvar>(), Layout::new::<std::sync::Condvar>());
    assert_eq!((size_of::<obligo::Obligation>(), std::mem::needs_drop::<obligo::Obligation>()), (0, false));
    assert_eq!(size_of::<parking_lot::Mutex<()>>(), 1);

    let verdict: Result<u8, obligo::Report> = obligo::check(|| {
        obligo::allow_inversion(&["low", "high"]);
        let low = Mutex::new(0).named("low").with_level(1).with_invariant(|_| unreachable!());
        let high = RwLock::new(0).named("high").with_level(2);
        let other = parking_lot::Mutex::from_raw(parking_lot::RawMutex::new().named("other").with_level(3), 0);
        let ready = Condvar::new().named("ready").with_level(0);
        ready.track(&low, |_| unreachable!());
        ready.share_credits(5);
        ready.track_until(&low, |_| unreachable!(), |_| unreachable!());
        ready.carry(&ready, 1).accept();
        thread::Builder::new().serves(&ready).credits(&ready, 1).obligations(&ready, 9).spawn(|| ()).unwrap().join().unwrap();

        let _up_the_levels = (low.lock(), high.write(), other.lock());
        let ledger: obligo::Ledger = obligo::ledger();
        assert_eq!((ledger.balance(&ready), ledger.credits(&ready), ledger.obligations(&ready)), (0, 0, 0));
        assert!(ledger.is_empty() && ledger.locks().is_empty());
        println!("the ledger is {ledger}");
        DEPTH.with(|depth| *depth)
    });
    assert_eq!(verdict.map_err(|report| report.kind()), Ok(1));
}
