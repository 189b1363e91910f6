//! One hang of each cause, as a module with a `run`. The report must cite each line that ends with an arrow.

use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{Barrier, Mutex, RwLock, Semaphore, mpsc, oneshot};

macro_rules! on_both_flavours {
    ($($case:ident),* $(,)?) => {
        mod one_thread {
            $(#[tokio::test] async fn $case() { crate::$case::run().await })*
        }
        mod workers {
            $(#[tokio::test(flavor = "multi_thread", worker_threads = 1)] async fn $case() { crate::$case::run().await })*
        }
    };
}

on_both_flavours! {
    crossed_locks, relock_in_a_callee, std_guard_across_await, std_guard_across_await_in_join,
    parking_lot_guard_across_await, block_on_in_a_task, blocking_call_in_a_task, granted_and_never_polled, no_waker,
    read_behind_a_writer, sender_kept, forgotten_permit, guard_outlives_its_task, task_and_thread, join_set_under_a_lock,
    local_set_under_a_lock, full_mailboxes, after_cancelled_timers, dropped_branch,
    dashmap_guard_across_await, pipe_read_in_a_task, silent_socket, ten_thousand, buffered_and_never_polled,
    child_fills_its_pipe, full_duplex, watch_sent_under_a_borrow, guard_of_another_shard,
}

mod crossed_locks {
    use super::*;

    async fn transfer(from: Arc<Mutex<u8>>, to: Arc<Mutex<u8>>, gate: Arc<Barrier>) {
        let _from = from.lock().await; // <-
        gate.wait().await;
        let _to = to.lock().await; // <-
    }

    pub async fn run() {
        let savings = Arc::new(Mutex::new(0));
        let current = Arc::new(Mutex::new(0));
        let gate = Arc::new(Barrier::new(2));
        tokio::spawn(transfer(savings.clone(), current.clone(), gate.clone())); // <-
        let second = tokio::spawn(transfer(current, savings, gate)); // <-
        second.await.unwrap(); // <-
    }
}

mod relock_in_a_callee {
    use super::*;

    async fn count(members: &Mutex<Vec<u32>>) -> usize {
        members.lock().await.len() // <-
    }

    pub async fn run() {
        let members = Mutex::new(vec![1]);
        let _list = members.lock().await; // <-
        count(&members).await; // <-
    }
}

mod std_guard_across_await {
    use super::*;

    pub async fn run() {
        let ledger = Arc::new(std::sync::Mutex::new(0));
        let shared = ledger.clone();
        let _guard = ledger.lock().unwrap(); // <-
        let task = tokio::spawn(async move { *shared.lock().unwrap() += 1 }); // <-
        task.await.unwrap(); // <-
    }
}

mod std_guard_across_await_in_join {
    async fn record(log: &std::sync::Mutex<u32>) {
        let mut log = log.lock().unwrap(); // <-
        tokio::task::yield_now().await; // <-
        *log += 1;
    }

    pub async fn run() {
        let log = std::sync::Mutex::new(0);
        tokio::join!(record(&log), record(&log));
    }
}

mod parking_lot_guard_across_await {
    use super::*;

    pub async fn run() {
        let ledger = Arc::new(parking_lot::Mutex::new(0));
        let shared = ledger.clone();
        let _guard = ledger.lock(); // <-
        let task = tokio::spawn(async move { *shared.lock() += 1 }); // <-
        task.await.unwrap(); // <-
    }
}

mod dashmap_guard_across_await {
    use super::*;

    pub async fn run() {
        let scores = Arc::new(dashmap::DashMap::<u8, u8>::new());
        let shared = scores.clone();
        let task = tokio::spawn(async move {
            let _score = scores.entry(1).or_default(); // <-
            let other = tokio::spawn(async move { shared.insert(1, 2) }); // <-
            other.await.unwrap(); // <-
        });
        task.await.unwrap();
    }
}

mod guard_of_another_shard {
    use super::*;

    pub async fn run() {
        let scores = Arc::new(dashmap::DashMap::<u32, u8>::new());
        let task = tokio::spawn(async move {
            let _score = scores.entry(0).or_default();
            let key = (1..).find(|key| !scores.try_get(key).is_locked()).unwrap();
            let (report, has_taken) = std::sync::mpsc::channel();
            let (_release, released) = std::sync::mpsc::channel::<()>();
            let shared = scores.clone();
            std::thread::spawn(move || {
                let _score = shared.entry(key).or_default();
                report.send(()).unwrap();
                released.recv() // <-
            });
            has_taken.recv().unwrap();
            let shared = scores.clone();
            tokio::task::spawn_blocking(move || shared.insert(key, 1)).await.unwrap(); // <-
        });
        task.await.unwrap();
    }
}

mod pipe_read_in_a_task {
    use std::io::{Read, Write};

    pub async fn run() {
        let task = tokio::spawn(async {
            let (mut reader, mut writer) = std::io::pipe().unwrap();
            tokio::spawn(async move { writer.write_all(b"x") }); // <-
            reader.read_exact(&mut [0]) // <-
        });
        task.await.unwrap().unwrap();
    }
}

mod silent_socket {
    use tokio::io::AsyncReadExt;

    pub async fn run() {
        let (mut ours, _theirs) = tokio::net::UnixStream::pair().unwrap();
        ours.read_u8().await.unwrap(); // <-
    }
}

mod child_fills_its_pipe {
    pub async fn run() {
        let mut yes = tokio::process::Command::new("yes");
        let mut child = yes.stdout(std::process::Stdio::piped()).spawn().unwrap();
        child.wait().await.unwrap(); // <-
    }
}

mod watch_sent_under_a_borrow {
    pub async fn run() {
        let (sender, latest) = tokio::sync::watch::channel(0);
        let value = latest.borrow(); // <-
        sender.send(*value + 1).unwrap(); // <-
    }
}

mod full_duplex {
    use tokio::io::AsyncWriteExt;

    pub async fn run() {
        let (mut ours, _theirs) = tokio::io::duplex(1);
        ours.write_all(b"too long").await.unwrap(); // <-
    }
}

mod block_on_in_a_task {
    fn flush() {
        let export = tokio::spawn(async {}); // <-
        pollster::block_on(export).unwrap(); // <-
    }

    pub async fn run() {
        tokio::spawn(async { flush() }).await.unwrap();
    }
}

mod blocking_call_in_a_task {
    pub async fn run() {
        let task = tokio::spawn(async {
            let (reply, answer) = std::sync::mpsc::channel();
            tokio::spawn(async move { reply.send(1) }); // <-
            answer.recv() // <-
        });
        task.await.unwrap().unwrap();
    }
}

mod granted_and_never_polled {
    use super::*;

    pub async fn run() {
        let journal = Mutex::new(0);
        let held = journal.lock().await;
        let mut append = Box::pin(async { *journal.lock().await += 1 }); // <-
        tokio::select! {
            biased;
            () = &mut append => unreachable!(),
            () = async {} => drop(held),
        }
        *journal.lock().await += 1; // <-
    }
}

mod buffered_and_never_polled {
    use super::*;
    use futures::StreamExt;

    pub async fn run() {
        let journal = Mutex::new(0);
        let append = async |_| {
            let _journal = journal.lock().await; // <-
            tokio::task::yield_now().await;
        };
        let mut appends = futures::stream::iter(0..4).map(append).buffered(3);
        while appends.next().await.is_some() {
            *journal.lock().await += 1; // <-
        }
    }
}

mod no_waker {
    use std::task::Poll;

    pub async fn run() {
        let task = tokio::spawn(std::future::poll_fn(|_| Poll::<()>::Pending)); // <-
        task.await.unwrap(); // <-
    }
}

mod read_behind_a_writer {
    use super::*;

    pub async fn run() {
        let config = Arc::new(RwLock::new(0));
        let shared = config.clone();
        let _first = config.read().await; // <-
        tokio::spawn(async move { *shared.write().await += 1 }); // <-
        while config.try_read().is_ok() {
            tokio::task::yield_now().await;
        }
        let _second = config.read().await; // <-
    }
}

mod sender_kept {
    use super::*;

    pub async fn run() {
        let (events, mut inbox) = mpsc::channel::<()>(1);
        let _registry = [events.clone()]; // <-
        let printer = tokio::spawn(async move { inbox.recv().await }); // <-
        drop(events);
        printer.await.unwrap(); // <-
    }
}

mod forgotten_permit {
    use super::*;

    pub async fn run() {
        let turn = Semaphore::new(1);
        turn.acquire().await.unwrap().forget(); // <-
        let _permit = turn.acquire().await; // <-
    }
}

mod guard_outlives_its_task {
    use super::*;

    pub async fn run() {
        let state = Arc::new(Mutex::new(0));
        let shared = state.clone();
        let task = tokio::spawn(async move { shared.lock_owned().await }); // <-
        let _guard = task.await.unwrap();
        let _again = state.lock().await; // <-
    }
}

mod task_and_thread {
    use super::*;

    pub async fn run() {
        let state = Arc::new(Mutex::new(0));
        let shared = state.clone();
        let _guard = state.lock().await; // <-
        let thread = std::thread::spawn(move || *shared.blocking_lock() += 1); // <-
        let job = tokio::task::spawn_blocking(move || thread.join()); // <-
        job.await.unwrap().unwrap(); // <-
    }
}

mod join_set_under_a_lock {
    use super::*;

    pub async fn run() {
        let total = Arc::new(Mutex::new(0));
        let shared = total.clone();
        let mut set = tokio::task::JoinSet::new();
        let _guard = total.lock().await; // <-
        set.spawn(async move { *shared.lock().await += 1 }); // <-
        set.join_next().await; // <-
    }
}

mod local_set_under_a_lock {
    use super::*;

    pub async fn run() {
        let total = Arc::new(Mutex::new(0));
        let shared = total.clone();
        let set = tokio::task::LocalSet::new();
        let _guard = total.lock().await; // <-
        let task = set.spawn_local(async move { *shared.lock().await += 1 }); // <-
        set.run_until(task).await.unwrap(); // <-
    }
}

mod full_mailboxes {
    use super::*;

    pub async fn run() {
        let (mailbox, _inbox) = mpsc::channel(1);
        for letter in 0..2 {
            mailbox.send(letter).await.unwrap(); // <-
        }
    }
}

mod after_cancelled_timers {
    use super::*;

    pub async fn run() {
        let job = tokio::task::spawn_blocking(|| std::thread::sleep(Duration::from_millis(20)));
        tokio::time::timeout(Duration::from_secs(3600), job).await.unwrap().unwrap();
        let (_reply, answer) = oneshot::channel::<()>();
        answer.await.unwrap(); // <-
    }
}

mod dropped_branch {
    use super::*;

    pub async fn run() {
        let (_cancel, cancelled) = oneshot::channel::<()>();
        let signal = tokio::sync::Notify::new();
        tokio::select! {
            biased;
            _ = cancelled => {}
            () = async {} => {}
        }
        signal.notified().await; // <-
    }
}

mod ten_thousand {
    use super::*;

    pub async fn run() {
        let total = Arc::new(Mutex::new(0));
        let _guard = total.lock().await; // <-
        let mut tasks = Vec::new();
        for _ in 0..10_000 {
            let shared = total.clone();
            tasks.push(tokio::spawn(async move { *shared.lock().await += 1 })); // <-
        }
        tasks.pop().unwrap().await.unwrap(); // <-
    }
}

mod exhausted_pool {
    use tokio::runtime::{Builder, Handle};

    fn run(mut builder: Builder) {
        let runtime = builder.max_blocking_threads(1).build().unwrap();
        let outer = runtime.spawn_blocking(|| {
            let inner = tokio::task::spawn_blocking(|| 4); // <-
            Handle::current().block_on(inner).unwrap() // <-
        });
        runtime.block_on(outer).unwrap(); // <-
    }

    #[test]
    fn one_thread() {
        run(Builder::new_current_thread());
    }

    #[test]
    fn workers() {
        run(Builder::new_multi_thread());
    }
}

mod job_outlives_the_test {
    #[tokio::test]
    async fn one_thread() {
        let (started, start) = tokio::sync::oneshot::channel();
        tokio::task::spawn_blocking(|| {
            let (_sender, receiver) = std::sync::mpsc::channel::<()>();
            started.send(()).unwrap();
            receiver.recv() // <-
        });
        start.await.unwrap();
    }
}

mod beside_a_heartbeat {
    #[tokio::test]
    async fn one_thread() {
        tokio::spawn(async {
            loop {
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            }
        });
        crate::crossed_locks::run().await;
    }
}

mod only_a_heartbeat {
    #[tokio::test]
    async fn one_thread() {
        loop {
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        }
    }
}
