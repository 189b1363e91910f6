//! The failure in `tasks.png`.
#![cfg(test)]

use std::sync::Arc;
use tokio::sync::Mutex;
use tokio::task::yield_now;

#[derive(Default)]
struct Bank {
    savings: Mutex<i32>,
    current: Mutex<i32>,
}

async fn save(bank: Arc<Bank>) {
    let mut current = bank.current.lock().await;
    yield_now().await;
    *bank.savings.lock().await += 5;
    *current -= 5;
}

async fn withdraw(bank: Arc<Bank>) {
    let mut savings = bank.savings.lock().await;
    yield_now().await;
    *bank.current.lock().await += 5;
    *savings -= 5;
}

#[tokio::test]
async fn transfers_cross() {
    let bank = Arc::new(Bank::default());
    let saving = tokio::spawn(save(bank.clone()));
    let withdrawal = tokio::spawn(withdraw(bank));
    saving.await.unwrap();
    withdrawal.await.unwrap();
}
