//! Async programs in which nothing is wrong. Each pauses with every thread asleep, so that the watchdog has a look.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Builder;
use tokio::sync::{Mutex, RwLock, Semaphore, mpsc, oneshot};
use tokio::time::{sleep, timeout};

const PAUSE: Duration = Duration::from_millis(250);

macro_rules! programs {
    ($($case:ident),* $(,)?) => {
        mod one_thread {
            $(#[tokio::test] async fn $case() { crate::$case(crate::PAUSE).await })*
        }
        mod workers {
            $(#[tokio::test(flavor = "multi_thread", worker_threads = 2)] async fn $case() { crate::$case(crate::PAUSE).await })*
        }
        async fn run_each(pause: Duration) {
            $($case(pause).await;)*
        }
    };
}

programs! {
    timer, timer_that_is_reset, timeout_breaks_a_circle, abort_breaks_a_circle, socket, child, foreign_thread,
    blocking_job, guard_across_await, guard_changes_threads, blocking_guard_is_handed_on,
    joined_branches, gated_orders,
    select_gives_up, moved_guards,
}

async fn timer(pause: Duration) {
    let (ring, alarm) = oneshot::channel();
    tokio::spawn(async move {
        sleep(pause).await;
        ring.send(()).unwrap();
    });
    alarm.await.unwrap();
}

async fn timer_that_is_reset(pause: Duration) {
    let mut alarm = Box::pin(sleep(Duration::from_secs(3600)));
    timeout(Duration::from_millis(1), &mut alarm).await.unwrap_err();
    alarm.as_mut().reset(tokio::time::Instant::now() + pause);
    alarm.await;
}

async fn timeout_breaks_a_circle(pause: Duration) {
    let lock = Mutex::new(());
    let _guard = lock.lock().await;
    timeout(pause, lock.lock()).await.unwrap_err();
}

async fn abort_breaks_a_circle(pause: Duration) {
    let task = tokio::spawn(async {
        let lock = Mutex::new(());
        let _first = lock.lock().await;
        let _second = lock.lock().await;
    });
    let handle = task.abort_handle();
    std::thread::spawn(move || {
        std::thread::sleep(pause);
        handle.abort();
    });
    assert!(task.await.unwrap_err().is_cancelled());
}

async fn socket(pause: Duration) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (mut server, _) = listener.accept().await.unwrap();
    drop(listener);
    tokio::spawn(async move {
        sleep(pause).await;
        server.write_u8(7).await.unwrap();
    });
    assert_eq!(client.read_u8().await.unwrap(), 7);
}

async fn child(pause: Duration) {
    let script = format!("sleep {}; echo done", pause.as_secs_f32());
    let output = tokio::process::Command::new("sh").args(["-c", &script]).output().await.unwrap();
    assert_eq!(output.stdout, b"done\n");
}

async fn foreign_thread(pause: Duration) {
    let done = Arc::new(AtomicBool::new(false));
    let mut is_started = false;
    let flag = std::future::poll_fn(|cx| {
        if !std::mem::replace(&mut is_started, true) {
            let waker = cx.waker().clone();
            let done = done.clone();
            std::thread::spawn(move || {
                std::thread::park_timeout(pause);
                done.store(true, SeqCst);
                waker.wake();
            });
        }
        if done.load(SeqCst) { Poll::Ready(()) } else { Poll::Pending }
    });
    flag.await;
}

async fn blocking_job(pause: Duration) {
    let job = tokio::task::spawn_blocking(move || {
        let (_sender, receiver) = std::sync::mpsc::channel::<()>();
        receiver.recv_timeout(pause)
    });
    job.await.unwrap().unwrap_err();
}

async fn guard_across_await(pause: Duration) {
    let lock = std::sync::Mutex::new(());
    let _guard = lock.lock().unwrap();
    sleep(pause).await;
}

async fn guard_changes_threads(_: Duration) {
    let scores = Arc::new(dashmap::DashMap::<u8, u8>::new());
    let shared = scores.clone();
    let task = tokio::spawn(async move {
        let mut score = shared.entry(1).or_default();
        for _ in 0..20 {
            sleep(Duration::from_millis(1)).await;
            *score += 1;
        }
    });
    task.await.unwrap();
    assert_eq!(scores.insert(1, 0), Some(20));
}

async fn blocking_guard_is_handed_on(pause: Duration) {
    static SCORES: LazyLock<dashmap::DashMap<u64, u8>> = LazyLock::new(dashmap::DashMap::new);
    // One test at a time, since a guard that is held across an `.await` blocks the others' threads.
    static TURN: Mutex<()> = Mutex::const_new(());
    let _turn = TURN.lock().await;
    let task = tokio::spawn(async move {
        let score = SCORES.entry(1).or_default();
        tokio::task::spawn_blocking(move || drop(score)).await.unwrap();
        let (has_taken, taken) = oneshot::channel();
        std::thread::spawn(move || {
            let _score = SCORES.entry(1).or_default();
            has_taken.send(()).unwrap();
            std::thread::sleep(pause);
        });
        taken.await.unwrap();
        SCORES.insert(1, 2);
    });
    task.await.unwrap();
}

async fn joined_branches(_: Duration) {
    async fn visit(lock: &Mutex<()>) {
        let _guard = lock.lock().await;
        tokio::task::yield_now().await;
    }
    let left = Mutex::new(());
    let right = Mutex::new(());
    tokio::join!(visit(&left), visit(&right));
    tokio::join!(visit(&right), visit(&left));
    futures::future::join_all([visit(&left), visit(&right)]).await;
    futures::future::join_all([visit(&right), visit(&left)]).await;
}

async fn gated_orders(_: Duration) {
    let gate = Semaphore::new(1);
    let left = Mutex::new(());
    let right = Mutex::new(());
    let shared = [RwLock::new(()), RwLock::new(())];
    for [first, second] in [[&left, &right], [&right, &left]] {
        let _gate = gate.acquire().await;
        let _first = first.lock().await;
        let _second = second.lock().await;
    }
    // A write keeps a read out.
    let [above, below] = [Mutex::new(()), Mutex::new(())];
    {
        let _gate = shared[0].write().await;
        let _above = above.lock().await;
        let _below = below.lock().await;
    }
    {
        let _gate = shared[0].read().await;
        let _below = below.lock().await;
        let _above = above.lock().await;
    }
    for [first, second] in [[0, 1], [1, 0]] {
        let _first = shared[first].read().await;
        let _second = shared[second].read().await;
    }
}

async fn select_gives_up(_: Duration) {
    let left = Mutex::new(());
    let right = Mutex::new(());
    for [first, second] in [[&left, &right], [&right, &left]] {
        let _first = first.lock().await;
        tokio::select! {
            _second = second.lock() => {}
            () = sleep(PAUSE) => {}
        }
        drop(timeout(PAUSE, second.lock()).await);
    }
}

async fn moved_guards(_: Duration) {
    let left = Arc::new(Mutex::new(()));
    let right = Arc::new(Mutex::new(()));
    for [first, second] in [[&left, &right], [&right, &left]] {
        let guard = first.clone().lock_owned().await;
        let keeper = tokio::spawn(async move { drop(guard) });
        drop(second.lock().await);
        keeper.await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn paused_time_jumps_ahead() {
    timer(Duration::from_secs(3600)).await;
    blocking_job(PAUSE).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn block_in_place_frees_the_worker() {
    let task = tokio::spawn(async {
        let (reply, answer) = std::sync::mpsc::channel();
        tokio::spawn(async move {
            sleep(PAUSE).await;
            reply.send(()).unwrap();
        });
        tokio::task::block_in_place(|| answer.recv())
    });
    task.await.unwrap().unwrap();
}

#[test]
fn a_timer_of_another_runtime_ends_the_wait() {
    let other = Builder::new_multi_thread().worker_threads(1).enable_time().build().unwrap();
    let own = Builder::new_current_thread().enable_all().build().unwrap();
    own.block_on(other.spawn(timer(PAUSE))).unwrap();
}

#[test]
fn a_pool_thread_that_retires_ends_the_wait() {
    let (stopped, mut stops) = mpsc::unbounded_channel();
    let mut builder = Builder::new_current_thread();
    builder.thread_keep_alive(PAUSE).on_thread_stop(move || stopped.send(()).unwrap());
    let runtime = builder.build().unwrap();
    runtime.spawn_blocking(|| ());
    runtime.block_on(stops.recv()).unwrap();
}

#[tokio::test]
async fn wakers_and_ids_stay_the_same_from_poll_to_poll() {
    async fn waker() -> Waker {
        std::future::poll_fn(|cx| Poll::Ready(cx.waker().clone())).await
    }
    let task = tokio::spawn(async {
        let first = waker().await;
        tokio::task::yield_now().await;
        assert!(first.will_wake(&waker().await));
        first
    });
    assert!(!task.await.unwrap().will_wake(&waker().await));
}

#[tokio::test]
async fn an_aborted_task_is_dropped_although_its_waker_lives() {
    let (mut reply, answer) = oneshot::channel::<()>();
    let task = tokio::spawn(answer);
    tokio::task::yield_now().await;
    task.abort();
    reply.closed().await;
}

fn resident_kilobytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim().trim_end_matches(" kB").parse().unwrap()
}

/// `TASKS` short tasks, each with a lock and a channel of its own.
#[tokio::test]
#[ignore = "measures the whole process"]
async fn memory_is_flat() {
    let shared = Arc::new(Mutex::new(()));
    let run = async |count: u32| {
        for _ in 0..count {
            let shared = shared.clone();
            let (sender, mut receiver) = mpsc::channel(1);
            tokio::spawn(async move {
                let own = Mutex::new(());
                let _shared = shared.lock().await;
                let _own = own.lock().await;
                sender.send(()).await
            });
            receiver.recv().await.unwrap();
        }
    };
    run(1000).await;
    let before = resident_kilobytes();
    run(std::env::var("TASKS").unwrap().parse().unwrap()).await;
    let growth = resident_kilobytes().saturating_sub(before);
    assert!(growth < 1024, "memory grew by {growth} kB");
}

/// Every program again and again for `SECONDS`, with pauses around the watchdog's tick, beside busy processes.
#[test]
#[ignore = "takes minutes"]
fn stress() {
    let end = Instant::now() + Duration::from_secs(std::env::var("SECONDS").unwrap().parse().unwrap());
    for round in 0.. {
        let mut builder = if round % 2 == 0 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
        let runtime = builder.enable_all().build().unwrap();
        runtime.block_on(run_each(Duration::from_millis(round * 7 % 130)));
        if Instant::now() > end {
            break;
        }
    }
}
