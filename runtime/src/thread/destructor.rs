//! Tells which thread-locals need no destructor, although they have a lock in them.
//!
//! std's locks have no destructor, so a thread-local `Mutex<u32>` is never destroyed, and the destructors of other
//! thread-locals may use it. obligo's locks have one, which only tidies the monitor's records. A thread-local that has
//! no other is therefore never dropped. Stable Rust cannot look into the user's own structs, so this knows a lock only
//! by itself, or in an array, a pair or an `Option`.

use std::marker::PhantomData;
use std::mem::needs_drop;

use crate::parking_lot;
use crate::sync::{Condvar, Mutex, RwLock};

/// `Probe::<T>::IS_KEPT` says whether a thread-local `T` is left undropped.
///
/// The inherent constant is found where `T` is made of locks, and that of [`Otherwise`] for any other `T`.
pub struct Probe<T>(PhantomData<T>);

impl<T: Locks> Probe<T> {
    pub const IS_KEPT: bool = !T::VALUE_NEEDS_DROP;
}

pub trait Otherwise {
    const IS_KEPT: bool = false;
}

impl<T> Otherwise for Probe<T> {}

pub trait Locks {
    /// Whether what the locks guard has a destructor.
    const VALUE_NEEDS_DROP: bool;
}

macro_rules! locks {
    ($([$($generics:tt)*] $locks:ty => $value_needs_drop:expr;)*) => {$(
        impl<$($generics)*> Locks for $locks {
            const VALUE_NEEDS_DROP: bool = $value_needs_drop;
        }
    )*};
}

locks! {
    [T] Mutex<T> => needs_drop::<T>();
    [T] RwLock<T> => needs_drop::<T>();
    [] Condvar => false;
    [T] parking_lot::Mutex<T> => needs_drop::<T>();
    [T] parking_lot::FairMutex<T> => needs_drop::<T>();
    [T] parking_lot::ReentrantMutex<T> => needs_drop::<T>();
    [T] parking_lot::RwLock<T> => needs_drop::<T>();
    [] parking_lot::Condvar => false;
    [L: Locks] Option<L> => L::VALUE_NEEDS_DROP;
    [L: Locks, const N: usize] [L; N] => L::VALUE_NEEDS_DROP;
    [A: Locks, B: Locks] (A, B) => A::VALUE_NEEDS_DROP || B::VALUE_NEEDS_DROP;
}
