//! [`std::sync::mpsc`], checked: channels from many senders to one receiver.
//!
//! A send or receive that no thread can complete is an `orphaned-wait` report, which says where the senders that are
//! still alive were made.
//!
//! ```
//! let (tx, rx) = obligo::sync::mpsc::channel();
//! obligo::thread::spawn(move || (1..=3).try_for_each(|n| tx.send(n)));
//! assert_eq!(rx.iter().sum::<i32>(), 6);
//! ```

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::time::Duration;

use crate::raw::{self, Site};

/// Makes a channel with no bound, on which sending never blocks.
///
/// ```
/// let (tx, rx) = obligo::sync::mpsc::channel();
/// tx.send("ping").unwrap();
/// assert_eq!(rx.recv(), Ok("ping"));
/// ```
#[must_use]
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = raw::channel(None, Location::caller());
    (Sender { raw: sender }, Receiver { raw: receiver, not_sync: PhantomData })
}

/// Makes a channel that holds at most `bound` messages. With 0, each send waits for its receive.
///
/// ```
/// let (tx, rx) = obligo::sync::mpsc::sync_channel(0);
/// obligo::thread::spawn(move || tx.send("hand to hand"));
/// assert_eq!(rx.recv(), Ok("hand to hand"));
/// ```
#[must_use]
#[track_caller]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let (sender, receiver) = raw::channel(Some(bound), Location::caller());
    (SyncSender { raw: sender }, Receiver { raw: receiver, not_sync: PhantomData })
}

/// A sending end of a [`channel`]. The channel closes when the last clone is dropped.
///
/// ```
/// let (first, rx) = obligo::sync::mpsc::channel();
/// let second = first.clone();
/// drop(first);
/// second.send(1).unwrap();
/// drop(second);
/// assert_eq!(Vec::from_iter(rx), [1]);
/// ```
pub struct Sender<T> {
    raw: raw::Sender<T>,
}

impl<T> Sender<T> {
    /// Queues `t` without blocking.
    ///
    /// # Errors
    ///
    /// Gives `t` back if the receiver is gone.
    ///
    /// ```
    /// let (tx, rx) = obligo::sync::mpsc::channel();
    /// drop(rx);
    /// assert_eq!(tx.send("unread").unwrap_err().0, "unread");
    /// ```
    #[inline]
    #[track_caller]
    pub fn send(&self, t: T) -> Result<(), SendError<T>> {
        self.raw.send(t, Location::caller())
    }
}

impl<T> Clone for Sender<T> {
    #[track_caller]
    fn clone(&self) -> Sender<T> {
        Sender { raw: self.raw.duplicate(Location::caller()) }
    }
}

/// A sending end of a [`sync_channel`]. The channel closes when the last clone is dropped.
///
/// ```
/// let (tx, rx) = obligo::sync::mpsc::sync_channel(2);
/// tx.clone().send('a').unwrap();
/// tx.send('b').unwrap();
/// assert_eq!(String::from_iter(rx.try_iter()), "ab");
/// ```
pub struct SyncSender<T> {
    raw: raw::Sender<T>,
}

impl<T> SyncSender<T> {
    /// Queues `t`, blocking until there is room for it.
    ///
    /// # Errors
    ///
    /// Gives `t` back if the receiver is gone, or goes during the wait.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end.
    ///
    /// ```
    /// let (tx, rx) = obligo::sync::mpsc::sync_channel(1);
    /// obligo::thread::spawn(move || (0..3).try_for_each(|n| tx.send(n)));
    /// assert_eq!(Vec::from_iter(rx), [0, 1, 2]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn send(&self, t: T) -> Result<(), SendError<T>> {
        self.raw.send(t, Location::caller())
    }

    /// Queues `t` if that needs no wait.
    ///
    /// # Errors
    ///
    /// Gives `t` back if the channel is full or the receiver is gone.
    ///
    /// ```
    /// use obligo::sync::mpsc::{TrySendError, sync_channel};
    ///
    /// let (tx, _rx) = sync_channel(1);
    /// assert_eq!(tx.try_send("fits"), Ok(()));
    /// assert_eq!(tx.try_send("spills"), Err(TrySendError::Full("spills")));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_send(&self, t: T) -> Result<(), TrySendError<T>> {
        self.raw.try_send(t, Location::caller())
    }
}

impl<T> Clone for SyncSender<T> {
    #[track_caller]
    fn clone(&self) -> SyncSender<T> {
        SyncSender { raw: self.raw.duplicate(Location::caller()) }
    }
}

/// The receiving end of a [`channel`] or [`sync_channel`]. Messages sent before the channel closed still arrive.
///
/// ```
/// let (tx, rx) = obligo::sync::mpsc::channel();
/// tx.send("last words").unwrap();
/// drop(tx);
/// assert_eq!(rx.recv(), Ok("last words"));
/// ```
pub struct Receiver<T> {
    raw: raw::Receiver<T>,
    not_sync: PhantomData<Cell<()>>,
}

impl<T> Receiver<T> {
    /// Takes the next message if there is one.
    ///
    /// # Errors
    ///
    /// `Empty` if one may yet come, and `Disconnected` if every sender is gone.
    ///
    /// ```
    /// use obligo::sync::mpsc::{TryRecvError, channel};
    ///
    /// let (_tx, rx) = channel::<u8>();
    /// assert_eq!(rx.try_recv(), Err(TryRecvError::Empty));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.raw.try_recv(Location::caller())
    }

    /// Blocks until there is a message, and takes it.
    ///
    /// # Errors
    ///
    /// If the channel is empty and every sender is gone.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end.
    ///
    /// ```
    /// let (tx, rx) = obligo::sync::mpsc::channel();
    /// obligo::thread::spawn(move || tx.send(1));
    /// assert_eq!(rx.recv(), Ok(1));
    /// assert!(rx.recv().is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.raw.recv(None, Location::caller()).map_err(|_| RecvError)
    }

    /// Like [`recv`](Self::recv), but waits for at most `timeout`.
    ///
    /// # Errors
    ///
    /// `Timeout` if nothing came in time, and `Disconnected` if the channel is empty and every sender is gone.
    ///
    /// ```
    /// use obligo::sync::mpsc::{RecvTimeoutError, channel};
    ///
    /// let (_tx, rx) = channel::<u8>();
    /// assert_eq!(rx.recv_timeout(std::time::Duration::from_millis(1)), Err(RecvTimeoutError::Timeout));
    /// ```
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.raw.recv(Some(timeout), Location::caller())
    }

    /// Iterates over the messages, blocking for each, until the channel closes.
    ///
    /// ```
    /// let (tx, rx) = obligo::sync::mpsc::channel();
    /// obligo::thread::spawn(move || "abc".chars().try_for_each(|c| tx.send(c)));
    /// assert_eq!(rx.iter().count(), 3);
    /// ```
    #[track_caller]
    pub fn iter(&self) -> Iter<'_, T> {
        Iter { rx: self, site: Location::caller() }
    }

    /// Iterates over the messages that are there already.
    ///
    /// ```
    /// let (tx, rx) = obligo::sync::mpsc::channel();
    /// tx.send(1).unwrap();
    /// assert_eq!(rx.try_iter().count(), 1);
    /// ```
    #[track_caller]
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter { rx: self, site: Location::caller() }
    }
}

/// Gives an end of a channel std's `Debug` output, and the marker traits that std's has whatever the message type.
macro_rules! channel_end {
    ($($end:ident),*) => {$(
        impl<T> Unpin for $end<T> {}
        impl<T> UnwindSafe for $end<T> {}
        impl<T> RefUnwindSafe for $end<T> {}

        impl<T> fmt::Debug for $end<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($end)).finish_non_exhaustive()
            }
        }
    )*};
}
channel_end!(Sender, SyncSender, Receiver);

// Each iterator keeps the place where it was made. The caller of `next` is no use as a site: under `collect`, `sum`
// or any adapter it is a line in std.

/// The blocking iterator of [`Receiver::iter`].
///
/// ```
/// let (tx, rx) = obligo::sync::mpsc::channel();
/// tx.send(1).unwrap();
/// assert_eq!(rx.iter().next(), Some(1));
/// ```
pub struct Iter<'a, T: 'a> {
    rx: &'a Receiver<T>,
    site: Site,
}

/// The iterator of [`Receiver::try_iter`], which never blocks.
///
/// ```
/// let (_tx, rx) = obligo::sync::mpsc::channel::<u8>();
/// assert_eq!(rx.try_iter().next(), None);
/// ```
pub struct TryIter<'a, T: 'a> {
    rx: &'a Receiver<T>,
    site: Site,
}

/// A blocking iterator that owns its [`Receiver`].
///
/// ```
/// let (tx, rx) = obligo::sync::mpsc::channel();
/// tx.send(1).unwrap();
/// assert_eq!(rx.into_iter().next(), Some(1));
/// ```
pub struct IntoIter<T> {
    rx: Receiver<T>,
    site: Site,
}

impl<T> Iterator for Iter<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.rx.raw.recv(None, self.site).ok()
    }
}

impl<T> Iterator for TryIter<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.rx.raw.try_recv(self.site).ok()
    }
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.rx.raw.recv(None, self.site).ok()
    }
}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    #[track_caller]
    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    #[track_caller]
    fn into_iter(self) -> IntoIter<T> {
        IntoIter { rx: self, site: Location::caller() }
    }
}

impl<T: fmt::Debug> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("rx", self.rx).finish()
    }
}

impl<T: fmt::Debug> fmt::Debug for TryIter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TryIter").field("rx", self.rx).finish()
    }
}

impl<T: fmt::Debug> fmt::Debug for IntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IntoIter").field("rx", &self.rx).finish()
    }
}
