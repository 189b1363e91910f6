//! The program ends at the worst moment: when another thread has begun to save a report.

use std::path::PathBuf;
use std::time::Duration;

use obligo::sync::{Mutex, mpsc};

fn until_saving_begins() {
    let folder = PathBuf::from(std::env::var_os("OBLIGO_REPORT_DIR").unwrap());
    while !folder.exists() {
        std::hint::spin_loop();
    }
}

/// The report is the watchdog's.
pub fn after_a_stall() {
    let (_sender, receiver) = mpsc::channel::<()>();
    std::thread::spawn(|| {
        until_saving_begins();
        std::process::exit(0);
    });
    receiver.recv().unwrap();
}

pub fn beside_an_inversion() {
    std::thread::spawn(|| {
        let (first, second) = (Mutex::new(()), Mutex::new(()));
        drop((first.lock(), second.lock()));
        drop((second.lock(), first.lock()));
        std::thread::sleep(Duration::MAX);
    });
    until_saving_begins();
}
