//! Programs that lean on the fine print of std's types. That they compile is most of the point.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::family::sync::atomic::{self, AtomicBool, AtomicPtr, AtomicU8, Ordering};
use super::family::sync::{
    self, Arc, Barrier, Condvar, LazyLock, LockResult, Mutex, MutexGuard, Once, OnceLock, RwLock, RwLockReadGuard,
    RwLockWriteGuard, TryLockResult, WaitTimeoutResult, mpsc,
};
use super::family::{thread, thread_local};

#[test]
fn constructors_are_const() {
    static MUTEX: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    static RWLOCK: RwLock<u8> = RwLock::new(1);
    static CONDVAR: Condvar = Condvar::new();
    static BARRIER: Barrier = Barrier::new(1);
    static ONCE: Once = Once::new();
    static CELL: OnceLock<u8> = OnceLock::new();
    static LAZY: LazyLock<u8> = LazyLock::new(|| 2);
    static SHARDS: [Mutex<u8>; 4] = [const { Mutex::new(3) }; 4];

    CONDVAR.notify_all();
    assert!(MUTEX.lock().unwrap().is_empty() && BARRIER.wait().is_leader() && !ONCE.is_completed());
    assert_eq!((*RWLOCK.read().unwrap(), CELL.get(), *LAZY, *SHARDS[3].lock().unwrap()), (1, None, 2, 3));
}

#[test]
fn atomics_convert_in_const_code() {
    static SHARED: AtomicU8 = AtomicU8::new(4);
    // SAFETY: the pointer is that of a static atomic.
    static VIEW: &AtomicU8 = unsafe { AtomicU8::from_ptr(SHARED.as_ptr()) };
    const VALUES: (bool, *mut u8) =
        (AtomicBool::new(true).into_inner(), AtomicPtr::new(std::ptr::null_mut()).into_inner());

    VIEW.store(5, Ordering::Relaxed);
    assert_eq!((SHARED.load(Ordering::Relaxed), VALUES), (5, (true, std::ptr::null_mut())));
}

#[test]
#[allow(deprecated)]
fn deprecated_items_are_still_there() {
    static ONCE: Once = sync::ONCE_INIT;
    static FLAG: AtomicBool = atomic::ATOMIC_BOOL_INIT;

    ONCE.call_once(|| assert!(!FLAG.compare_and_swap(false, true, Ordering::SeqCst)));
    atomic::spin_loop_hint();
    thread::sleep_ms(0);
    thread::park_timeout_ms(0);
    let mutex = Mutex::new(());
    let (_guard, notified) = Condvar::new().wait_timeout_ms(mutex.lock().unwrap(), 1).unwrap();
    assert!(FLAG.load(Ordering::SeqCst) && !notified);
    assert_eq!((atomic::ATOMIC_ISIZE_INIT.into_inner(), atomic::ATOMIC_USIZE_INIT.into_inner()), (0, 0));
}

#[test]
fn locks_coerce_to_unsized_types() {
    let slice: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2, 3]));
    let mut object: Box<RwLock<dyn FnMut() -> usize>> = Box::new(RwLock::new(|| 3));
    assert_eq!(slice.lock().unwrap().len(), object.write().unwrap()());
    assert_eq!(object.get_mut().unwrap()(), 3);
}

#[test]
fn a_container_may_outlive_what_its_value_borrows() {
    let (mutex, rwlock, cell, pointer);
    let short = String::from("dropped first");
    mutex = Mutex::new(&short);
    rwlock = RwLock::new(vec![&short]);
    cell = OnceLock::from(&short);
    pointer = AtomicPtr::<&String>::default();
    assert_eq!(*mutex.lock().unwrap(), rwlock.read().unwrap()[0]);
    assert!(cell.get().is_some() && pointer.load(Ordering::Relaxed).is_null());
}

#[test]
fn a_value_may_borrow_its_own_container() {
    struct Node<'a> {
        by_mutex: Mutex<Option<&'a Node<'a>>>,
        by_rwlock: RwLock<Option<&'a Node<'a>>>,
        by_cell: OnceLock<&'a Node<'a>>,
    }
    let node = Node { by_mutex: Mutex::new(None), by_rwlock: RwLock::new(None), by_cell: OnceLock::new() };
    *node.by_mutex.lock().unwrap() = Some(&node);
    *node.by_rwlock.write().unwrap() = Some(&node);
    assert!(std::ptr::eq(*node.by_cell.get_or_init(|| &node), &node));
}

#[test]
fn guards_and_handles_have_stds_variance() {
    fn read<'s>(guard: RwLockReadGuard<'static, &'static str>, _: &'s ()) -> RwLockReadGuard<'s, &'s str> {
        guard
    }
    fn write<'s>(guard: RwLockWriteGuard<'static, u8>, _: &'s ()) -> RwLockWriteGuard<'s, u8> {
        guard
    }
    fn lock<'s>(guard: MutexGuard<'static, u8>, _: &'s ()) -> MutexGuard<'s, u8> {
        guard
    }
    fn join<'s, 'l: 's>(handle: thread::ScopedJoinHandle<'l, u8>, _: &'s ()) -> thread::ScopedJoinHandle<'s, u8> {
        handle
    }
    static TEXT: RwLock<&str> = RwLock::new("abc");
    static FIRST: RwLock<u8> = RwLock::new(1);
    static SECOND: Mutex<u8> = Mutex::new(2);

    assert_eq!(*read(TEXT.read().unwrap(), &()), "abc");
    assert_eq!(*write(FIRST.write().unwrap(), &()) + *lock(SECOND.lock().unwrap(), &()), 3);
    assert_eq!(thread::scope(|s| join(s.spawn(|| 4), &()).join().unwrap()), 4);
}

#[test]
fn functions_take_stds_type_arguments_and_become_pointers() {
    type Check = fn(&mut u8) -> bool;
    type Timed<'a> = LockResult<(MutexGuard<'a, u8>, WaitTimeoutResult)>;
    let lock: fn(&Mutex<u8>) -> LockResult<MutexGuard<'_, u8>> = Mutex::lock;
    let try_read: fn(&RwLock<u8>) -> TryLockResult<RwLockReadGuard<'_, u8>> = RwLock::try_read;
    let wait: for<'a> fn(&Condvar, MutexGuard<'a, u8>, Duration, Check) -> Timed<'a> =
        Condvar::wait_timeout_while::<u8, Check>;
    let spawn: fn(fn() -> u8) -> thread::JoinHandle<u8> = thread::spawn::<fn() -> u8, u8>;

    let mutex = Mutex::new(1);
    let guard = Condvar::new().wait_while::<u8, Check>(lock(&mutex).unwrap(), |_| false).unwrap();
    assert_eq!(*wait(&Condvar::new(), guard, Duration::MAX, |_| false).unwrap().0, 1);
    assert_eq!(*try_read(&RwLock::new(2)).unwrap(), 2);
    assert_eq!(spawn(|| 3).join().unwrap(), 3);
    assert_eq!(thread::scope::<_, u8>(|s| s.spawn::<_, u8>(|| 4).join().unwrap()), 4);
    assert_eq!(*OnceLock::new().get_or_init::<fn() -> u8>(|| 5), 5);
    assert_eq!(AtomicU8::new(6).fetch_update::<fn(u8) -> Option<u8>>(Ordering::SeqCst, Ordering::SeqCst, Some), Ok(6));
}

#[test]
fn messages_may_borrow_and_need_not_be_send() {
    let local = std::rc::Rc::new(7);
    let (sender, receiver) = mpsc::channel();
    sender.send(&local).unwrap();
    assert_eq!(**receiver.recv().unwrap(), 7);
}

#[test]
fn thread_local_takes_all_of_stds_syntax() {
    #[allow(clippy::missing_const_for_thread_local)]
    mod declared {
        use super::{Cell, RefCell, thread_local};

        thread_local!();
        thread_local!(pub static BARE: u8 = 1);
        thread_local!(pub(super) static CONSTANT: u8 = const { 2 });
        thread_local! {
            /// A doc comment.
            #[allow(non_upper_case_globals)]
            pub static lower: Cell<u8> = const { let three = 3; Cell::new(three) };
            #[cfg(any())]
            pub static ABSENT: NoSuchType = no_such_function();
            pub static DERIVED: RefCell<Vec<u8>> = RefCell::new(vec![BARE.with(|one| one + 3)]);
            pub static METHOD: u8 = const { 4u8 }.saturating_add(1);
            pub static NESTED: u8 = {
                thread_local!(static INNER: u8 = const { 6 });
                INNER.with(|six| *six)
            };
            pub static ELIDED: Cell<Option<&str>> = const { Cell::new(Some("text")) };
            pub static POINTER: *const u8 = const { std::ptr::null() }
        }
    }
    static KEY: &thread::LocalKey<u8> = &declared::BARE;

    let plain = [KEY, &declared::CONSTANT, &declared::METHOD, &declared::NESTED].map(|key| key.with(|value| *value));
    assert_eq!((plain, declared::lower.get(), declared::DERIVED.take()), ([1, 2, 5, 6], 3, vec![4]));
    assert_eq!(declared::ELIDED.get(), Some("text"));
    assert!(declared::POINTER.with(|pointer| pointer.is_null()));
}
