#[obligo::test(timeuot = "5s")]
fn misspelt() {}

#[obligo::test(timeout)]
fn no_value() {}

#[obligo::test(timeout = 5)]
fn not_a_string() {}

#[obligo::test(timeout = "5")]
fn no_unit() {}

#[obligo::test(timeout = "0s")]
fn zero() {}

#[obligo::test(timeout = "1s", explore, timeout = "2s")]
fn twice() {}

#[obligo::test(explore = true)]
fn valued_flag() {}

#[obligo::test(explore)]
#[obligo::test]
fn two_attributes() {}

#[obligo::main(explore)]
fn main() {}
