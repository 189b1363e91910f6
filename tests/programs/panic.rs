use obligo::sync::Mutex;
use obligo::thread;

pub fn lost_update() {
    obligo::explore(|| {
        let count = Mutex::new(0).named("count");
        let increment = || {
            let seen = *count.lock().unwrap();
            *count.lock().unwrap() = seen + 1;
        };
        thread::scope(|s| {
            s.spawn(increment);
            increment();
        });
        assert_eq!(count.into_inner().unwrap(), 2);
    });
}
