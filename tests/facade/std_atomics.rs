#[test]
#[should_panic(expected = "deadlock")]
fn atomics_are_cores_while_locks_are_watched() {
    let _: core::sync::atomic::AtomicU8 = std::sync::atomic::AtomicU8::new(0);
    let lock = std::sync::Mutex::new(());
    let _guards = (lock.lock(), lock.lock());
}
