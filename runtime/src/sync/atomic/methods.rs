//! The macros that write each atomic type, with its documentation.

/// A documentation example in which `atomic` is a `$name` that starts at `$start`.
macro_rules! example {
    ($name:ident, $start:expr, $($code:expr),+) => {
        concat!(
            "\n```\n# #![allow(deprecated, unused_imports, unused_mut)]\n",
            "use obligo::sync::atomic::{", stringify!($name), ", Ordering::SeqCst};\n\n",
            "let mut atomic = ", stringify!($name), "::new(", $start, ");\n",
            $($code,)+
            "\n```"
        )
    };
}

/// Methods that combine the value with an operand. Each comes with an example: start, operand and outcome.
macro_rules! fetch_methods {
    (
        $name:ident, $operand:ty, $value:ty;
        $($(#[$summary:meta])* $method:ident: $start:expr, $with:expr => $outcome:expr;)*
    ) => {$(
        $(#[$summary])*
        /// Returns the value before.
        #[doc = example!(
            $name, $start,
            "assert_eq!(atomic.", stringify!($method), "(", $with, ", SeqCst), ", $start, ");\n",
            "assert_eq!(atomic.into_inner(), ", $outcome, ");"
        )]
        #[inline]
        #[track_caller]
        pub fn $method(&self, val: $operand, order: Ordering) -> $value {
            raw::atomic(self.0.as_ptr(), Use::Store, Location::caller(), || self.0.$method(val, order))
        }
    )*};
}

/// An atomic type with the methods and traits that all of them have. `$a` and `$b` are two values for the examples.
macro_rules! atomic_type {
    ($name:ident $(<$param:ident>)?, $value:ty, $a:expr, $b:expr) => {
        #[doc = concat!("A [`std::sync::atomic::", stringify!($name), "`] whose accesses the explorer can reorder.")]
        #[doc = example!($name, $a, "atomic.store(", $b, ", SeqCst);\nassert_eq!(atomic.load(SeqCst), ", $b, ");")]
        #[repr(transparent)]
        pub struct $name $(<$param>)? (native::$name $(<$param>)?);

        impl $(<$param>)? $name $(<$param>)? {
            /// Makes an atomic that holds `v`.
            #[doc = example!($name, $a, "assert_eq!(atomic.load(SeqCst), ", $a, ");")]
            #[inline]
            #[must_use]
            pub const fn new(v: $value) -> Self {
                Self(native::$name::new(v))
            }

            /// Views the memory at `ptr` as an atomic.
            ///
            /// # Safety
            ///
            /// For all of `'a`, `ptr` is aligned for `Self` and valid to read and write, and no access that is not
            /// atomic, or is of another size, races with those made through the result.
            #[doc = example!(
                $name, $a,
                "// SAFETY: the pointer is that of a live atomic of the same type.\n",
                "unsafe { ", stringify!($name), "::from_ptr(atomic.as_ptr()) }.store(", $b, ", SeqCst);\n",
                "assert_eq!(atomic.into_inner(), ", $b, ");"
            )]
            #[inline]
            pub const unsafe fn from_ptr<'a>(ptr: *mut $value) -> &'a Self {
                // SAFETY: `Self` has the layout of std's atomic, and the caller vouches for the memory.
                unsafe { &*ptr.cast::<Self>() }
            }

            /// The address of the value, as for a foreign function that accesses it atomically.
            #[doc = example!(
                $name, $a,
                "// SAFETY: no other thread has the atomic.\nassert_eq!(unsafe { *atomic.as_ptr() }, ", $a, ");"
            )]
            #[inline]
            pub const fn as_ptr(&self) -> *mut $value {
                self.0.as_ptr()
            }

            /// Reaches the value directly, which an exclusive borrow makes safe.
            #[doc = example!($name, $a, "*atomic.get_mut() = ", $b, ";\nassert_eq!(atomic.load(SeqCst), ", $b, ");")]
            #[inline]
            pub fn get_mut(&mut self) -> &mut $value {
                self.0.get_mut()
            }

            /// Gives up the atomic for its value.
            #[doc = example!($name, $a, "assert_eq!(atomic.into_inner(), ", $a, ");")]
            #[inline]
            pub const fn into_inner(self) -> $value {
                self.0.into_inner()
            }

            /// Reads the value.
            ///
            /// # Panics
            ///
            /// If `order` is `Release` or `AcqRel`.
            #[doc = example!($name, $a, "assert_eq!(atomic.load(SeqCst), ", $a, ");")]
            #[inline]
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                raw::atomic(self.0.as_ptr(), Use::Load, Location::caller(), || self.0.load(order))
            }

            /// Writes the value.
            ///
            /// # Panics
            ///
            /// If `order` is `Acquire` or `AcqRel`.
            #[doc = example!($name, $a, "atomic.store(", $b, ", SeqCst);\nassert_eq!(atomic.into_inner(), ", $b, ");")]
            #[inline]
            #[track_caller]
            pub fn store(&self, val: $value, order: Ordering) {
                raw::atomic(self.0.as_ptr(), Use::Store, Location::caller(), || self.0.store(val, order))
            }

            /// Writes the value, and returns the one before.
            #[doc = example!($name, $a, "assert_eq!(atomic.swap(", $b, ", SeqCst), ", $a, ");")]
            #[inline]
            #[track_caller]
            pub fn swap(&self, val: $value, order: Ordering) -> $value {
                raw::atomic(self.0.as_ptr(), Use::Exchange, Location::caller(), || self.0.swap(val, order))
            }

            /// Writes `new` if the value is `current`, and returns the value before in either case.
            #[doc = example!($name, $a, "assert_eq!(atomic.compare_and_swap(", $a, ", ", $b, ", SeqCst), ", $a, ");")]
            #[deprecated(note = "use `compare_exchange`")]
            #[expect(deprecated)]
            #[inline]
            #[track_caller]
            pub fn compare_and_swap(&self, current: $value, new: $value, order: Ordering) -> $value {
                raw::atomic(self.0.as_ptr(), Use::Exchange, Location::caller(), || {
                    self.0.compare_and_swap(current, new, order)
                })
            }

            /// Writes `new` if the value is `current`. Returns the value before: in `Ok` if it wrote, else in `Err`.
            ///
            /// # Panics
            ///
            /// If `failure` is `Release` or `AcqRel`.
            #[doc = example!(
                $name, $a,
                "let (old, new) = (", $a, ", ", $b, ");\n",
                "assert_eq!(atomic.compare_exchange(old, new, SeqCst, SeqCst), Ok(old));\n",
                "assert_eq!(atomic.compare_exchange(old, new, SeqCst, SeqCst), Err(new));"
            )]
            #[inline]
            #[track_caller]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                raw::atomic(self.0.as_ptr(), Use::Exchange, Location::caller(), || {
                    self.0.compare_exchange(current, new, success, failure)
                })
            }

            /// The same as [`compare_exchange`](Self::compare_exchange). std's may fail for no reason; this one does
            /// not, because a schedule has to replay exactly.
            #[doc = example!(
                $name, $a,
                "while atomic.compare_exchange_weak(", $a, ", ", $b, ", SeqCst, SeqCst).is_err() {}\n",
                "assert_eq!(atomic.into_inner(), ", $b, ");"
            )]
            #[inline]
            #[track_caller]
            pub fn compare_exchange_weak(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.compare_exchange(current, new, success, failure)
            }

            /// Another name for [`try_update`](Self::try_update).
            #[doc = example!($name, $a, "assert_eq!(atomic.fetch_update(SeqCst, SeqCst, |_| None), Err(", $a, "));")]
            #[inline]
            #[track_caller]
            pub fn fetch_update<F>(&self, set_order: Ordering, fetch_order: Ordering, f: F) -> Result<$value, $value>
            where
                F: FnMut($value) -> Option<$value>,
            {
                self.try_update(set_order, fetch_order, f)
            }

            /// Replaces the value with what `f` makes of it, asking `f` again if another thread wrote meanwhile.
            /// Returns the value before: in `Ok` if it was replaced, and in `Err` if `f` returned `None`.
            #[doc = example!(
                $name, $a,
                "assert_eq!(atomic.try_update(SeqCst, SeqCst, |_| Some(", $b, ")), Ok(", $a, "));"
            )]
            #[inline]
            #[track_caller]
            pub fn try_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut seen = self.load(fetch_order);
                loop {
                    let wanted = f(seen).ok_or(seen)?;
                    match self.compare_exchange(seen, wanted, set_order, fetch_order) {
                        Ok(before) => return Ok(before),
                        Err(changed) => seen = changed,
                    }
                }
            }

            /// Replaces the value with what `f` makes of it, asking `f` again if another thread wrote meanwhile.
            /// Returns the value before.
            #[doc = example!($name, $a, "assert_eq!(atomic.update(SeqCst, SeqCst, |_| ", $b, "), ", $a, ");")]
            #[inline]
            #[track_caller]
            pub fn update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: impl FnMut($value) -> $value,
            ) -> $value {
                match self.try_update(set_order, fetch_order, |seen| Some(f(seen))) {
                    Ok(before) | Err(before) => before,
                }
            }
        }

        impl $(<$param>)? Default for $name $(<$param>)? {
            #[inline]
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl $(<$param>)? From<$value> for $name $(<$param>)? {
            #[inline]
            fn from(v: $value) -> Self {
                Self::new(v)
            }
        }

        impl $(<$param>)? fmt::Debug for $name $(<$param>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.load(Ordering::Relaxed), f)
            }
        }
    };
}

pub(super) use {atomic_type, example, fetch_methods};
