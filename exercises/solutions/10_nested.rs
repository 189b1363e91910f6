//! Two pages at once would keep both workers waiting, with none left to fetch. So the fetches get a pool of their own.
//! A renderer waits for a fetch while it owes a page, so the replies of the fetchers have the lower level.

#[path = "../pool/mod.rs"]
mod pool;

use pool::Pool;

#[obligo::main]
fn main() {
    let renderers = Pool::new("renderers", 5);
    let fetchers = Pool::new("fetchers", 4);

    let titles = fetchers.clone();
    let page = renderers.call(move || {
        let title = titles.call(|| "Pools".to_owned());
        format!("<h1>{title}</h1>")
    });
    assert_eq!(page, "<h1>Pools</h1>");

    renderers.close();
    fetchers.close();
    println!("Solved.");
}
