//! The ways into a checked run, each of which only runs its closure.

use crate::Report;

/// Runs `f` and returns its result. With the `monitor` feature off there is never a report.
#[inline]
pub fn check<T>(f: impl FnOnce() -> T) -> Result<T, Report> {
    Ok(f())
}

/// Does nothing: the `monitor` feature is off.
#[inline]
pub fn allow_inversion(_locks: &[&str]) {}

/// What the attributes expand to.
#[doc(hidden)]
pub mod __private {
    use std::time::Duration;

    pub struct Options(());

    impl Options {
        pub fn main() -> Options {
            Options(())
        }

        pub fn test(_name: &'static str) -> Options {
            Options(())
        }

        pub fn timeout(self, _limit: Duration) -> Options {
            self
        }

        pub fn explore(self) -> Options {
            self
        }

        pub fn should_panic(self, _expected: &'static str) -> Options {
            self
        }
    }

    pub fn run<T>(_options: Options, body: fn() -> T) -> T {
        body()
    }

    pub fn queued() {}
}
