use std::time::Duration;

use obligo::sync::mpsc;

use crate::named;

/// The worker answers when its standard input is closed.
pub fn slow_worker() {
    let (sender, answers) = mpsc::channel();
    named("worker").spawn(move || sender.send(std::io::stdin().lines().count())).unwrap();
    println!("{} lines", answers.recv().unwrap());
}

pub fn past_the_timeout() {
    let (_sender, answers) = mpsc::channel::<()>();
    named("worker").spawn(|| std::thread::sleep(Duration::MAX)).unwrap();
    answers.recv().unwrap();
}
