#![deny(warnings)]

use std::sync::Mutex;

#[test]
fn an_inversion_goes_unchecked() {
    let (a, b) = (Mutex::new(1).named("a"), Mutex::new(2).with_level(1));
    let forwards = *a.lock().unwrap() + *b.lock().unwrap();
    let backwards = *b.lock().unwrap() + *a.lock().unwrap();
    assert_eq!(forwards, backwards);
}

#[obligo::test(explore, timeout = "5s")]
#[should_panic(expected = "ran")]
fn the_attribute_still_runs_the_test() {
    panic!("ran");
}

#[test]
fn main_still_runs() {
    #[obligo::main]
    fn main() -> Result<(), u8> {
        Err(7)
    }
    assert_eq!(main(), Err(7));
}
