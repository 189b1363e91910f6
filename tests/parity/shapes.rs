//! The types have std's shapes: the same traits, layouts, `Debug` output and panic messages.

use crate::{original, ours};

#[track_caller]
fn assert_same(ours: Vec<String>, theirs: Vec<String>) {
    let differences: Vec<String> = (ours.iter().zip(&theirs))
        .filter(|(ours, theirs)| ours != theirs)
        .map(|(ours, theirs)| format!("obligo: {ours}\n   std: {theirs}"))
        .collect();
    assert!(differences.is_empty(), "\n{}", differences.join("\n"));
    assert_eq!(ours.len(), theirs.len());
}

#[test]
fn each_type_implements_the_traits_that_stds_does() {
    assert_same(ours::traits::table(), original::traits::table());
}

#[test]
fn the_table_of_traits_tells_types_apart() {
    let table = ours::traits::table();
    let row = |name: &str| table.iter().find(|row| row.starts_with(name)).unwrap();
    assert!(row("Mutex<T> of u8:").contains(" Send"));
    assert!(!row("Mutex<T> of Rc<u8>:").contains(" Send"));
}

#[test]
fn debug_output_is_stds() {
    assert_same(ours::output::debug(), original::output::debug());
}

#[test]
fn panic_messages_are_stds() {
    assert_same(ours::output::panics(), original::output::panics());
}

#[test]
fn atomics_have_stds_layout() {
    assert_same(ours::traits::atomic_layouts(), original::traits::atomic_layouts());
}

#[test]
fn what_cannot_block_is_stds_own_type() {
    use obligo::sync::{self, mpsc};
    use std::any::TypeId;

    type Ours = (
        (sync::Arc<u8>, sync::Weak<u8>, sync::atomic::Ordering),
        (sync::LockResult<u8>, sync::PoisonError<u8>, sync::TryLockResult<u8>, sync::TryLockError<u8>),
        (mpsc::SendError<u8>, mpsc::TrySendError<u8>, mpsc::RecvError, mpsc::TryRecvError, mpsc::RecvTimeoutError),
        (obligo::thread::AccessError, obligo::thread::Result<u8>),
    );
    mod theirs {
        use std::sync::{self, mpsc};
        pub type Types = (
            (sync::Arc<u8>, sync::Weak<u8>, sync::atomic::Ordering),
            (sync::LockResult<u8>, sync::PoisonError<u8>, sync::TryLockResult<u8>, sync::TryLockError<u8>),
            (mpsc::SendError<u8>, mpsc::TrySendError<u8>, mpsc::RecvError, mpsc::TryRecvError, mpsc::RecvTimeoutError),
            (std::thread::AccessError, std::thread::Result<u8>),
        );
    }
    assert_eq!(TypeId::of::<Ours>(), TypeId::of::<theirs::Types>());
}
