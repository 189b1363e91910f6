use obligo::sync::Mutex;

pub fn half_done() {
    let accounts = Mutex::new([70, 30]).named("accounts").with_invariant(|[a, b]| a + b == 100);
    accounts.lock().unwrap()[0] -= 5;
    accounts.lock().unwrap()[1] += 5;
}
