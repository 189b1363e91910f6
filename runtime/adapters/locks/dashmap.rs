//! Becomes `dashmap::__obligo`.

mod common;

pub use self::common::*;

/// Expanded in the file of the shard's lock, where the state's bits are in sight.
macro_rules! shard_extras {
    () => {
        impl RawRwLock {
            #[inline]
            fn is_open_to(&self, mode: obligo::Mode) -> bool {
                let holders = self.state.load(Ordering::Relaxed) & ONE_WRITER;
                if mode == obligo::Mode::Write {
                    holders == 0
                } else {
                    holders != ONE_WRITER
                }
            }
        }

        impl Drop for RawRwLock {
            #[inline]
            fn drop(&mut self) {
                self.obligo.dropped(|| self.is_open_to(obligo::Mode::Write));
            }
        }
    };
}

/// Makes the shards of a new map one lock.
macro_rules! unite {
    ($shards:ident) => {
        // SAFETY: no raw lock is unlocked, and nothing else can see the shards yet.
        unsafe { obligo::Shard::unite($shards.iter().map(|shard| &shard.raw().obligo)) }
    };
}

pub(crate) use {shard_extras, unite};
