//! A known inversion can be allowed, and then hides no other.

use obligo::sync::Mutex;
use obligo::{Kind, allow_inversion};

use crate::common::{apart, assert_mentions, elsewhere, reported, silent};

fn invert(a: &Mutex<()>, b: &Mutex<()>) {
    drop((a.lock(), b.lock()));
    drop((b.lock(), a.lock()));
}

fn lock(name: &'static str) -> Mutex<()> {
    Mutex::new(()).named(name)
}

#[test]
fn an_inversion_can_be_allowed_by_name_for_a_check_and_its_threads() {
    silent(|| {
        allow_inversion(&["b", "a"]);
        elsewhere(|| invert(&lock("a"), &lock("b")));
    });
    reported(Kind::LockOrder, || invert(&lock("a"), &lock("b")));
}

#[test]
fn an_inversion_can_be_allowed_by_the_line_that_made_its_locks() {
    silent(|| {
        let (a, b, line) = (Mutex::new(()), Mutex::new(()), line!());
        allow_inversion(&[&format!("hangs/allowed.rs:{line}")]);
        invert(&a, &b);
    });
}

#[test]
fn an_allowed_inversion_hides_no_later_one() {
    let text = reported(Kind::LockOrder, || {
        let (a, b, c) = (lock("a"), lock("b"), lock("c"));
        allow_inversion(&["a", "b"]);
        invert(&a, &b);
        drop((a.lock(), c.lock())); // cited
        drop((c.lock(), b.lock())); // cited
    });
    assert_mentions(&text, &["`c`"]);
}

#[test]
fn an_allowed_inversion_that_bites_is_a_deadlock() {
    reported(Kind::Deadlock, || {
        let (a, b, halfway) = (lock("a"), lock("b"), obligo::sync::Barrier::new(2));
        allow_inversion(&["a", "b"]);
        obligo::thread::scope(|s| {
            s.spawn(|| drop((a.lock(), halfway.wait(), b.lock()))); // cited
            drop((b.lock(), halfway.wait(), a.lock())); // cited
        });
    });
}

#[test]
fn an_inversion_can_be_allowed_without_touching_the_code() {
    let allowing = |locks| {
        apart(&[("OBLIGO_ALLOW", locks)], || {
            invert(&lock("a"), &lock("b"));
            invert(&lock("c"), &lock("d"));
        })
    };
    allowing("a,b; d,c").assert_clean();
    allowing("a,b").assert_fails_with(Kind::LockOrder).assert_prints(&["`c`", "`d`"]);
}
