//! Five clients share two connections.
//!
//! The pool's credits are shared, so any thread may wait for a connection with no annotation of its own. Whoever takes
//! one owes it back. With the argument `greedy`, a client asks for a second while it has one: two such clients would
//! deadlock, and one is enough for a `level-order` report.

use obligo::sync::{Condvar, Mutex};
use obligo::thread;

const CLIENTS: usize = 5;
const QUERIES: usize = 20;

#[derive(Default)]
struct Connection {
    queries: usize,
}

struct Pool {
    idle: Mutex<Vec<Connection>>,
    returned: Condvar,
}

impl Pool {
    fn new(size: usize) -> Pool {
        let connections = Vec::from_iter((0..size).map(|_| Connection::default()));
        let idle = Mutex::new(connections).named("idle").with_level(1);
        let returned = Condvar::new().named("returned").with_level(2);
        returned.track(&idle, |idle| idle.len() as i64);
        returned.share_credits(size);
        Pool { idle, returned }
    }

    fn take(&self) -> Connection {
        let idle = self.idle.lock().unwrap();
        self.returned.wait_while(idle, |idle| idle.is_empty()).unwrap().pop().unwrap()
    }

    fn give_back(&self, connection: Connection) {
        self.idle.lock().unwrap().push(connection);
        self.returned.notify_one();
    }
}

#[obligo::main]
fn main() {
    let greedy = std::env::args().any(|argument| argument == "greedy");
    let pool = Pool::new(2);
    let query = || {
        let mut connection = pool.take();
        if greedy {
            pool.give_back(pool.take());
        }
        connection.queries += 1;
        pool.give_back(connection);
    };

    thread::scope(|s| {
        for _ in 0..CLIENTS {
            s.spawn(|| {
                for _ in 0..QUERIES {
                    query();
                }
            });
        }
    });

    let connections = pool.idle.into_inner().unwrap();
    let queries: usize = connections.iter().map(|connection| connection.queries).sum();
    println!("{} connections served {queries} queries", connections.len());
}
