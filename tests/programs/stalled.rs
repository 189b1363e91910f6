use std::time::Duration;

use obligo::sync::mpsc;

use crate::{let_the_others_block, named};

/// The worker answers when its standard input is closed.
pub fn slow_worker() {
    let (sender, answers) = mpsc::channel();
    named("worker").spawn(move || sender.send(std::io::stdin().lines().count())).unwrap();
    let_the_others_block();
    println!("{} lines", answers.recv().unwrap());
}

pub fn past_the_timeout() {
    let (_sender, answers) = mpsc::channel::<()>();
    named("worker").spawn(|| std::thread::sleep(Duration::MAX)).unwrap();
    let_the_others_block();
    answers.recv().unwrap();
}
