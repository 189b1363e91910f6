use obligo::sync::{Mutex, OnceLock};

use crate::{let_the_others_block, named};

pub fn relock() {
    let jobs = Mutex::new(vec![2]).named("jobs");
    while let Some(job) = jobs.lock().unwrap().pop() {
        jobs.lock().unwrap().push(job - 1);
    }
}

pub fn join_under_lock() {
    static RESULTS: Mutex<Vec<u8>> = Mutex::new(Vec::new()).named("results");
    let results = RESULTS.lock().unwrap();
    let worker = named("worker").spawn(|| RESULTS.lock().unwrap().push(1)).unwrap();
    let_the_others_block();
    worker.join().unwrap();
    println!("{results:?}");
}

pub fn initialiser() {
    static PORT: OnceLock<u16> = OnceLock::new();
    fn port() -> u16 {
        *PORT.get_or_init(|| port() + 1)
    }
    port();
}
