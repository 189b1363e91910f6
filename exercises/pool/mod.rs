//! The pool of exercise 10: two workers, and a `call` that waits for its job.

use obligo::sync::{Arc, Condvar, Mutex};
use obligo::thread::Builder;

#[derive(Default)]
struct Queue {
    jobs: Vec<Box<dyn FnOnce() + Send>>,
    closed: bool,
}

struct Reply {
    text: Mutex<Option<String>>,
    done: Condvar,
}

#[derive(Clone)]
pub struct Pool {
    queue: Arc<Mutex<Queue>>,
    work: Arc<Condvar>,
    reply_level: u32,
}

impl Pool {
    /// A wait for one of its jobs is at `reply_level`, which has to be from 2 to 8.
    pub fn new(name: &'static str, reply_level: u32) -> Pool {
        let queue = Arc::new(Mutex::new(Queue::default()).named("queue").with_level(1));
        let work = Arc::new(Condvar::new().named(name).with_level(9));
        work.track_until(&queue, |queue| queue.jobs.len() as i64, |queue| queue.closed);
        let pool = Pool { queue, work, reply_level };
        for number in 1..=2 {
            let worker = Builder::new().name(format!("{name}-{number}")).serves(&pool.work);
            let pool = pool.clone();
            worker.spawn(move || pool.serve()).unwrap();
        }
        pool
    }

    fn next_job(&self) -> Option<Box<dyn FnOnce() + Send>> {
        let queue = self.queue.lock().unwrap();
        self.work.wait_while(queue, |queue| queue.jobs.is_empty() && !queue.closed).unwrap().jobs.pop()
    }

    fn serve(&self) {
        while let Some(job) = self.next_job() {
            job();
        }
    }

    pub fn call(&self, task: impl FnOnce() -> String + Send + 'static) -> String {
        let text = Mutex::new(None).named("text").with_level(1);
        let done = Condvar::new().named("done").with_level(self.reply_level);
        done.track(&text, |text| i64::from(text.is_some()));
        let debt = self.work.carry(&done, 1);

        let reply = Arc::new(Reply { text, done });
        let outbox = Arc::clone(&reply);
        self.queue.lock().unwrap().jobs.push(Box::new(move || {
            debt.accept();
            let text = task();
            *outbox.text.lock().unwrap() = Some(text);
            outbox.done.notify_one();
        }));
        self.work.notify_one();
        reply.done.wait_while(reply.text.lock().unwrap(), |text| text.is_none()).unwrap().take().unwrap()
    }

    pub fn close(&self) {
        self.queue.lock().unwrap().closed = true;
        self.work.notify_all();
    }
}
