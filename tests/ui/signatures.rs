#[obligo::test]
async fn asynchronous() {}

#[obligo::test]
fn with_arguments(_size: usize) {}

#[obligo::test]
fn generic<T>() {}

#[obligo::test]
unsafe fn dangerous() {}

#[obligo::test]
struct NotAFunction;

#[obligo::main]
async fn start() {}

fn main() {}
