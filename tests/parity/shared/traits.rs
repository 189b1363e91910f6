//! Which type implements which trait, as a table that can be compared.

use std::cell::Cell;
use std::fmt::{Debug, Display, Pointer};
use std::hash::Hash;
use std::marker::{PhantomData, PhantomPinned};
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use super::family::sync::atomic::*;
use super::family::sync::mpsc::{IntoIter, Iter, Receiver, Sender, SyncSender, TryIter};
use super::family::sync::{
    Barrier, BarrierWaitResult, Condvar, LazyLock, Mutex, MutexGuard, Once, OnceLock, OnceState, RwLock,
    RwLockReadGuard, RwLockWriteGuard, WaitTimeoutResult,
};
use super::family::thread::{Builder, JoinHandle, LocalKey, Scope, ScopedJoinHandle, Thread, ThreadId};

struct Probe<T: ?Sized>(PhantomData<T>);

/// Defines `traits_of!`. An inherent constant is chosen over a trait's, but only where its bound holds.
macro_rules! probes {
    ($($trait:ident),*) => {
        #[allow(non_upper_case_globals)]
        trait Absent {
            $(const $trait: &str = "";)*
        }
        impl<T: ?Sized> Absent for Probe<T> {}
        $(
            #[allow(non_upper_case_globals, dead_code, clippy::needless_maybe_sized)]
            impl<T: ?Sized + $trait> Probe<T> {
                const $trait: &str = concat!(" ", stringify!($trait));
            }
        )*
        macro_rules! traits_of {
            ($type:ty) => { [$(<Probe<$type>>::$trait),*].concat() };
        }
    };
}

probes! {
    Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Clone, Copy, Debug, Display, Pointer, Default, PartialEq, Eq,
    PartialOrd, Hash, Deref, DerefMut, Iterator, IntoIterator
}

/// Implements nothing that is not automatic.
struct Opaque;
type SyncOnly = std::sync::MutexGuard<'static, u8>;

macro_rules! rows {
    ($table:ident, $suffix:expr; $($type:ty),*) => {
        $($table.push(format!("{}{}:{}", stringify!($type), $suffix, traits_of!($type)));)*
    };
}

macro_rules! rows_for_each {
    ($table:ident; $($parameter:ty),*; $types:tt) => {$({
        type T = $parameter;
        rows_for_each!(@ $table, concat!(" of ", stringify!($parameter)); $types);
    })*};
    (@ $table:ident, $suffix:expr; [$($type:ty),*]) => {
        rows!($table, $suffix; $($type),*)
    };
}

pub fn table() -> Vec<String> {
    let mut table = Vec::new();
    rows! { table, "";
        Condvar, WaitTimeoutResult, Barrier, BarrierWaitResult, Once, OnceState, Builder, Thread, ThreadId,
        Scope<'static, 'static>, AtomicBool, AtomicI8, AtomicU8, AtomicI16, AtomicU16, AtomicI32, AtomicU32,
        AtomicI64, AtomicU64, AtomicIsize, AtomicUsize
    }
    rows_for_each! { table;
        u8, Opaque, Rc<u8>, Cell<u8>, SyncOnly, PhantomPinned, &'static mut u8, *mut u8;
        [
            Mutex<T>, MutexGuard<'static, T>, RwLock<T>, RwLockReadGuard<'static, T>, RwLockWriteGuard<'static, T>,
            OnceLock<T>, LazyLock<T>, LazyLock<u8, T>, AtomicPtr<T>, LocalKey<T>, JoinHandle<T>,
            ScopedJoinHandle<'static, T>, Sender<T>, SyncSender<T>, Receiver<T>, &'static Receiver<T>,
            Iter<'static, T>, TryIter<'static, T>, IntoIter<T>
        ]
    }
    rows_for_each! { table;
        str, [u8], dyn Debug, dyn Debug + Send;
        [Mutex<T>, MutexGuard<'static, T>, RwLock<T>, RwLockReadGuard<'static, T>, RwLockWriteGuard<'static, T>]
    }
    table
}

pub fn atomic_layouts() -> Vec<String> {
    macro_rules! layouts {
        ($($type:ty),*) => {
            vec![$(format!("{}: {:?}", stringify!($type), std::alloc::Layout::new::<$type>())),*]
        };
    }
    layouts! {
        AtomicBool, AtomicI8, AtomicU8, AtomicI16, AtomicU16, AtomicI32, AtomicU32, AtomicI64, AtomicU64,
        AtomicIsize, AtomicUsize, AtomicPtr<u8>
    }
}
