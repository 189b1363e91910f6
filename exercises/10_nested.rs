//! A job renders a page, and has another job fetch the page's title. With std's types this run would pass. Say when it
//! would not, and mend it. The fetch has to stay a job, and `pool/mod.rs` stays as it is.
//!
//! Run it with `cargo run -p exercises --bin exercise10`.

mod pool;

use pool::Pool;

#[obligo::main]
fn main() {
    let renderers = Pool::new("renderers", 5);

    let fetchers = renderers.clone();
    let page = renderers.call(move || {
        let title = fetchers.call(|| "Pools".to_owned());
        format!("<h1>{title}</h1>")
    });
    assert_eq!(page, "<h1>Pools</h1>");

    renderers.close();
    println!("Solved.");
}
