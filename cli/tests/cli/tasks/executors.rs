//! Hangs on executors other than tokio's. The report must cite each line that ends with an arrow.

mod on_smol {
    static TOTAL: smol::lock::Mutex<u32> = smol::lock::Mutex::new(0);

    #[test]
    fn a_task_needs_its_parents_lock() {
        smol::block_on(async {
            let _total = TOTAL.lock().await; // <-
            let child = smol::spawn(async { *TOTAL.lock().await += 1 }); // <-
            child.await; // <-
        });
    }
}

mod in_smols_channel {
    #[test]
    fn a_future_sends_too_much() {
        let (sender, _receiver) = smol::channel::bounded(1);
        smol::block_on(async {
            sender.send(1).await.unwrap();
            sender.send(2).await.unwrap(); // <-
        });
    }
}

mod on_a_local_pool {
    use futures::task::LocalSpawnExt;

    #[test]
    fn a_task_awaits_a_reply() {
        let mut pool = futures::executor::LocalPool::new();
        let (_reply, answer) = futures::channel::oneshot::channel::<()>();
        let wait = async {
            answer.await.unwrap(); // <-
        };
        pool.spawner().spawn_local(wait).unwrap(); // <-
        pool.run(); // <-
    }
}

mod on_futures_block_on {
    #[test]
    fn a_future_takes_a_lock_twice() {
        let total = tokio::sync::Mutex::new(0);
        futures::executor::block_on(async {
            let _first = total.lock().await; // <-
            let _second = total.lock().await; // <-
        });
    }
}

mod on_pollster {
    #[test]
    fn a_future_awaits_a_reply() {
        let (_reply, answer) = futures::channel::oneshot::channel::<()>();
        pollster::block_on(answer).unwrap(); // <-
    }
}
