use std::marker::PhantomData;
use std::panic::Location;
use std::{fmt, io};

use super::join::JoinHandle;
use super::scoped::{Scope, ScopedJoinHandle};
use crate::raw::thread::{self as raw, Spec};
use crate::sync::Condvar;

/// Runs `f` on a new thread. Dropping the handle lets the thread run on by itself.
///
/// # Panics
///
/// If the system cannot make a thread. [`Builder::spawn`] returns that as an error.
///
/// ```
/// let name = String::from("world");
/// let greeter = obligo::thread::spawn(move || format!("hello, {name}"));
/// assert_eq!(greeter.join().unwrap(), "hello, world");
/// ```
#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    Builder::new().spawn(f).expect("failed to spawn thread")
}

/// A [`std::thread::Builder`] that can also hand the new thread credits and obligations.
///
/// ```
/// let worker = obligo::thread::Builder::new().name("worker".into()).spawn(|| 1 + 1).unwrap();
/// assert_eq!(worker.join().unwrap(), 2);
/// ```
#[must_use = "a Builder does nothing until it spawns its thread"]
pub struct Builder {
    spec: Spec,
}

impl Builder {
    /// Starts from a thread with no name, the default stack and no balances.
    ///
    /// ```
    /// let plain = obligo::thread::Builder::new().spawn(|| ()).unwrap();
    /// assert_eq!(plain.thread().name(), None);
    /// ```
    #[expect(clippy::new_without_default, reason = "std's has no `Default`")]
    pub fn new() -> Builder {
        Builder { spec: Spec::default() }
    }

    /// Sets what reports and panic messages call the thread. A name with a NUL byte makes the spawn panic.
    ///
    /// ```
    /// let logger = obligo::thread::Builder::new().name("logger".into()).spawn(|| ()).unwrap();
    /// assert_eq!(logger.thread().name(), Some("logger"));
    /// ```
    pub fn name(mut self, name: String) -> Builder {
        self.spec.name = Some(name);
        self
    }

    /// Sets the least size of the thread's stack, in bytes.
    ///
    /// ```
    /// let roomy = obligo::thread::Builder::new().stack_size(16 << 20);
    /// assert_eq!(roomy.spawn(|| [1u8; 1 << 20].len()).unwrap().join().unwrap(), 1 << 20);
    /// ```
    pub fn stack_size(mut self, size: usize) -> Builder {
        self.spec.stack_size = Some(size);
        self
    }

    /// Gives the new thread `n` credits for `condvar`: it may wait there, and take `n` from the gauge. They come out
    /// of the spawning thread's balance, which owes whatever it did not have.
    ///
    /// # Panics
    ///
    /// If `condvar` is not [tracked](Condvar::track), or is a stream: for that, see [`serves`](Self::serves).
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use obligo::thread::{self, Builder};
    /// let stock = Mutex::new(0);
    /// let in_stock = Condvar::new();
    /// in_stock.track(&stock, |n| *n);
    /// thread::scope(|s| {
    ///     let buy = || *in_stock.wait_while(stock.lock().unwrap(), |n| *n == 0).unwrap() -= 1;
    ///     Builder::new().credits(&in_stock, 1).spawn_scoped(s, buy).unwrap();
    ///     *stock.lock().unwrap() += 1; // what this thread came to owe at the spawn
    ///     in_stock.notify_one();
    /// });
    /// ```
    #[track_caller]
    pub fn credits(mut self, condvar: &Condvar, n: usize) -> Builder {
        self.spec.credits(&condvar.raw, n, Location::caller());
        self
    }

    /// Makes the new thread owe `condvar` a rise of `n` in its gauge before it ends. The spawning thread's balance
    /// goes up by as much. The one obligation of a [stream](Condvar::track_until) is its close.
    ///
    /// # Panics
    ///
    /// If `condvar` is not [tracked](Condvar::track).
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use obligo::thread::{self, Builder};
    /// let stock = Mutex::new(0);
    /// let in_stock = Condvar::new();
    /// in_stock.track(&stock, |n| *n);
    /// thread::scope(|s| {
    ///     let supply = || {
    ///         *stock.lock().unwrap() += 1;
    ///         in_stock.notify_one();
    ///     };
    ///     Builder::new().obligations(&in_stock, 1).spawn_scoped(s, supply).unwrap();
    ///     *in_stock.wait_while(stock.lock().unwrap(), |n| *n == 0).unwrap() -= 1;
    /// });
    /// ```
    #[track_caller]
    pub fn obligations(mut self, condvar: &Condvar, n: usize) -> Builder {
        self.spec.obligations(&condvar.raw, n, Location::caller());
        self
    }

    /// Makes the new thread a server of `stream`, from its spawn to its end: it may wait there any number of times,
    /// and answers with the other servers for the debts that the stream [carries](Condvar::carry).
    ///
    /// # Panics
    ///
    /// If `stream` was not made one by [`track_until`](Condvar::track_until).
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use obligo::thread::{self, Builder};
    /// let inbox = Mutex::new(Some(Vec::<String>::new())); // `None` once it is closed
    /// let has_mail = Condvar::new();
    /// has_mail.track_until(&inbox, |mail| mail.iter().flatten().count() as i64, Option::is_none);
    /// thread::scope(|s| {
    ///     let read = || drop(has_mail.wait_while(inbox.lock().unwrap(), |mail| *mail == Some(Vec::new())));
    ///     Builder::new().serves(&has_mail).spawn_scoped(s, read).unwrap();
    ///     *inbox.lock().unwrap() = None;
    ///     has_mail.notify_all();
    /// });
    /// ```
    #[track_caller]
    pub fn serves(mut self, stream: &Condvar) -> Builder {
        self.spec.serves(&stream.raw, Location::caller());
        self
    }

    /// Runs `f` on the new thread.
    ///
    /// # Errors
    ///
    /// If the system cannot make a thread. No balance changes then.
    ///
    /// ```
    /// let worker = obligo::thread::Builder::new().spawn(|| "done").unwrap();
    /// assert_eq!(worker.join().unwrap(), "done");
    /// ```
    #[track_caller]
    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        // SAFETY: neither `f` nor its result borrows anything that could end.
        unsafe { self.spawn_unchecked(f) }
    }

    /// Like [`spawn`](Self::spawn), but `f` and its result may borrow.
    ///
    /// # Safety
    ///
    /// Whatever they borrow outlives the thread, as it does if the thread is joined first. A join that panics with a
    /// report has not waited for the thread.
    ///
    /// ```
    /// let local = vec![1, 2, 3];
    /// // SAFETY: the thread is joined while `local` is alive.
    /// let counter = unsafe { obligo::thread::Builder::new().spawn_unchecked(|| local.len()) }.unwrap();
    /// assert_eq!(counter.join().unwrap(), 3);
    /// ```
    #[track_caller]
    pub unsafe fn spawn_unchecked<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        // SAFETY: the caller keeps the borrows alive.
        let raw = unsafe { raw::spawn(self.spec, None, Location::caller(), f) }?;
        Ok(JoinHandle { raw })
    }

    /// Runs `f` on the new thread, inside `scope`. See [`Scope::spawn`].
    ///
    /// # Errors
    ///
    /// If the system cannot make a thread. No balance changes then.
    ///
    /// ```
    /// let mut total = 0;
    /// obligo::thread::scope(|s| {
    ///     obligo::thread::Builder::new().name("adder".into()).spawn_scoped(s, || total += 5).unwrap();
    /// });
    /// assert_eq!(total, 5);
    /// ```
    #[track_caller]
    pub fn spawn_scoped<'scope, 'env, F, T>(
        self,
        scope: &'scope Scope<'scope, 'env>,
        f: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        // SAFETY: the scope outlasts its threads, and `'scope` outlasts the scope.
        let raw = unsafe { raw::spawn(self.spec, Some(&scope.raw), Location::caller(), f) }?;
        Ok(ScopedJoinHandle { raw, scope: PhantomData })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("name", &self.spec.name)
            .field("stack_size", &self.spec.stack_size)
            // std prints this field, which only its unstable API can set.
            .field("no_hooks", &false)
            .finish()
    }
}
