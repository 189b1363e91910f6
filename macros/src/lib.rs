//! The attributes of obligo. Use them through the `obligo` crate, as `#[obligo::test]` and `#[obligo::main]`.

mod arguments;
mod attributes;
mod expand;
mod function;
mod serial;

use proc_macro::TokenStream;

/// Marks a test that fails with a report where it would hang or break a rule.
///
/// Any violation in the test's thread, or in a thread that it spawns, fails the test, even if the panic was caught
/// or the thread detached.
///
/// | Argument | Effect |
/// |---|---|
/// | `timeout = "5s"` | Past this time the test fails with a table of who waits for what |
/// | `explore` | The test runs under many schedules, as in `obligo::explore` |
///
/// The function may return a `Result`, and carry `#[should_panic]`, `#[ignore]` and serial_test's `#[serial]` or
/// `#[parallel]`. Beside another attribute that makes tests, such as `#[tokio::test]` or `#[test_case]`, write this
/// one first.
///
/// ```test_harness
/// use obligo::sync::Mutex;
///
/// #[obligo::test(timeout = "5s")]
/// #[should_panic(expected = "deadlock")]
/// fn locking_twice_is_reported() {
///     let counter = Mutex::new(0);
///     let _first = counter.lock();
///     let _second = counter.lock();
/// }
/// ```
#[proc_macro_attribute]
pub fn test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::test(arguments.into(), item.into()).into()
}

/// Marks a `main` whose exit status is a failure after any violation, even one in a detached thread.
///
/// ```
/// #[obligo::main]
/// fn main() {
///     let worker = obligo::thread::spawn(|| 6 * 7);
///     assert_eq!(worker.join().unwrap(), 42);
/// }
/// ```
#[proc_macro_attribute]
pub fn main(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::main(arguments.into(), item.into()).into()
}

/// The `#[test]` of obligo-std.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn swapped_test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::swapped_test(arguments.into(), item.into()).into()
}
