//! Does one kind of tokio's work `COUNT` times, and prints the nanoseconds that each took.

use std::time::Instant;
use tokio::sync::{Mutex, mpsc};

async fn work(kind: &str, count: u32) {
    match kind {
        "lock" => {
            let total = Mutex::new(0);
            for _ in 0..count {
                *total.lock().await += 1;
            }
        }
        "channel" => {
            let (sender, mut receiver) = mpsc::channel(16);
            for number in 0..count {
                sender.send(number).await.unwrap();
                assert_eq!(receiver.recv().await, Some(number));
            }
        }
        "spawn" => {
            for number in 0..count {
                assert_eq!(tokio::spawn(async move { number }).await.unwrap(), number);
            }
        }
        _ => panic!("`{kind}` is none of lock, channel and spawn"),
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [kind, count] = arguments.as_slice() else { panic!("usage: tokio-work KIND COUNT") };
    let count: u32 = count.parse().expect("COUNT is a number");
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let start = Instant::now();
    runtime.block_on(work(kind, count));
    println!("nanoseconds: {}", start.elapsed().as_nanos() as f64 / f64::from(count));
}
