//! Orders that could deadlock, though these runs end. The report must cite each line that ends with an arrow.

use tokio::sync::{Mutex, RwLock};

mod opposite_orders {
    use super::*;

    #[tokio::test]
    async fn one_after_the_other() {
        let left = Mutex::new(());
        let right = Mutex::new(());
        {
            let _left = left.lock().await; // <-
            let _right = right.lock().await; // <-
        }
        let _right = right.lock().await; // <-
        let _left = left.lock().await; // <-
    }
}

mod orders_under_a_read {
    use super::*;

    #[tokio::test]
    async fn of_a_common_lock() {
        let settings = RwLock::new(());
        let left = Mutex::new(());
        let right = Mutex::new(());
        for [first, second] in [[&left, &right], [&right, &left]] {
            let _settings = settings.read().await;
            let _first = first.lock().await; // <-
            let _second = second.lock().await; // <-
        }
    }
}

mod ring_past_a_read {
    use super::*;

    #[tokio::test]
    async fn that_leads_nowhere() {
        let left = Mutex::new(());
        let right = Mutex::new(());
        let table = RwLock::new(());
        {
            let _right = right.lock().await;
            let _table = table.read().await;
        }
        {
            let _right = right.lock().await; // <-
            let _table = table.write().await; // <-
        }
        {
            let _table = table.read().await; // <-
            let _left = left.lock().await; // <-
        }
        let _left = left.lock().await; // <-
        let _right = right.lock().await; // <-
    }
}

mod racing_orders {
    use super::*;

    static LEFT: Mutex<()> = Mutex::const_new(());
    static RIGHT: Mutex<()> = Mutex::const_new(());

    #[tokio::test]
    async fn in_two_tasks() {
        let first = tokio::spawn(async {
            let _left = LEFT.lock().await; // <-
            let _right = RIGHT.lock().await; // <-
        });
        let second = tokio::spawn(async {
            let _right = RIGHT.lock().await; // <-
            tokio::task::yield_now().await;
            let _left = LEFT.lock().await; // <-
        });
        first.await.unwrap();
        second.await.unwrap();
    }
}

mod mixed_orders {
    #[tokio::test]
    async fn of_an_async_and_a_blocking_lock() {
        let journal = tokio::sync::Mutex::new(());
        let index = std::sync::Mutex::new(());
        {
            let _journal = journal.lock().await; // <-
            let _index = index.lock().unwrap(); // <-
        }
        let _index = index.lock().unwrap(); // <-
        let _journal = journal.lock().await; // <-
    }
}
