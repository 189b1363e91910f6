//! Random sequences of operations give the same results on std's types and on obligo's.

use std::collections::HashSet;

use proptest::prelude::*;

use crate::common::for_all;
use crate::{original, ours};

/// An operation's number, which each interpreter reduces to its own range, and two operands.
pub type Step = (u8, u8, u8);
type Interpreter = fn(&[Step]) -> Vec<String>;

/// Also requires each of `expected` to turn up in some result, so that the sequences are known to reach those states.
fn agree(ours: Interpreter, theirs: Interpreter, expected: &[&str]) {
    let seen = std::cell::RefCell::new(HashSet::new());
    for_all(400, prop::collection::vec(any::<Step>(), 1..60), |steps| {
        let results = obligo::check(|| ours(&steps)).map_err(|report| TestCaseError::fail(report.to_string()))?;
        prop_assert_eq!(&results, &theirs(&steps));
        seen.borrow_mut().extend(results);
        Ok(())
    });
    for text in expected {
        assert!(seen.borrow().iter().any(|result| result.contains(text)), "no sequence gave {text}");
    }
}

macro_rules! differential {
    ($($test:ident: $interpreter:ident reaches $expected:expr;)*) => {$(
        #[test]
        fn $test() {
            agree(ours::interpret::$interpreter, original::interpret::$interpreter, &$expected);
        }
    )*};
}

differential! {
    mutex_and_condvar_agree: mutex reaches ["WouldBlock", "poisoned: true", "Poisoned(", "WaitTimeoutResult(true)"];
    rwlock_agrees: rwlock reaches ["WouldBlock", "poisoned: true", "Poisoned(", "downgraded"];
    unbounded_channel_agrees: unbounded reaches ["Empty", "Disconnected", "Timeout", "SendError"];
    bounded_channel_agrees: bounded reaches ["Empty", "Disconnected", "Timeout", "SendError", "Full"];
    rendezvous_channel_agrees: rendezvous reaches ["Empty", "Disconnected", "Timeout", "SendError", "Full"];
    once_agrees: once reaches ["previously been poisoned", "poisoned: true", "poisoned: false"];
    once_lock_agrees: once_lock reaches ["<uninit>", "Err(", "Ok(())", "on purpose"];
    lazy_lock_agrees: lazy_lock reaches ["<uninit>", "previously been poisoned", "Some("];
    atomic_integers_agree: integers reaches ["Ok(", "Err(", "-"];
    atomic_bool_agrees: boolean reaches ["Ok(true)", "Err(false)"];
    atomic_pointer_agrees: pointer reaches ["Ok(0x", "Err(0x"];
}
