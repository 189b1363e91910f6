//! Thirteen programs whose verdicts under every schedule are known from an exhaustive search of a model of the rules.
//! On real threads, each must get one of its verdicts in every run.

use std::sync::atomic::{AtomicU64, Ordering};

use obligo::Kind;
use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, Builder, Scope, ScopedJoinHandle};

/// A number under a mutex of level 1, with two condvars that a program may track.
struct Cell {
    number: Mutex<i64>,
    items: Condvar,
    space: Condvar,
    dice: AtomicU64,
}

impl Cell {
    fn new(items_level: u32, space_level: u32, seed: u64) -> Cell {
        Cell {
            number: Mutex::new(0).with_level(1),
            items: Condvar::new().named("items").with_level(items_level),
            space: Condvar::new().named("space").with_level(space_level),
            dice: AtomicU64::new(seed << 8),
        }
    }

    /// Now and then lets another thread go first, so that the runs differ.
    fn dawdle(&self) {
        if self.dice.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 62 == 0 {
            std::thread::yield_now();
        }
    }

    fn track_items(&self, base: i64) {
        self.items.track(&self.number, move |number| base + number);
    }

    /// Makes it a buffer of one.
    fn track_both(&self) {
        self.track_items(0);
        self.space.track(&self.number, |number| 1 - number);
    }

    fn add(&self, amount: i64, under_the_lock: impl FnOnce(&Condvar)) {
        self.dawdle();
        let mut number = self.number.lock().unwrap();
        *number += amount;
        under_the_lock(&self.items);
    }

    fn produce(&self) {
        self.add(1, Condvar::notify_all);
    }

    /// Waits for the gauge of `items`, which was tracked from `base`, and takes `amount`.
    fn consume(&self, base: i64, amount: i64) {
        self.dawdle();
        *self.items.wait_while(self.number.lock().unwrap(), |number| base + *number <= 0).unwrap() -= amount;
    }

    fn give_back(&self) {
        self.add(1, |_| ());
        self.dawdle();
        self.items.notify_one();
    }

    fn put(&self) {
        self.dawdle();
        *self.space.wait_while(self.number.lock().unwrap(), |number| *number >= 1).unwrap() += 1;
        self.dawdle();
        self.items.notify_one();
    }

    fn get(&self) {
        self.consume(0, 1);
        self.dawdle();
        self.space.notify_one();
    }

    fn putter(&self, count: usize, thread: Builder) -> Builder {
        thread.obligations(&self.items, count).credits(&self.space, count)
    }

    fn getter(&self, count: usize, thread: Builder) -> Builder {
        thread.credits(&self.items, count).obligations(&self.space, count)
    }

    fn consumer<'s>(&'s self, s: &'s Scope<'s, '_>, credits: usize) -> ScopedJoinHandle<'s, ()> {
        Builder::new().credits(&self.items, credits).spawn_scoped(s, || self.consume(0, 1)).unwrap()
    }
}

/// The first thread of a program. It spawns the others, and joins only those that the program says.
type Program = for<'s> fn(&'s Scope<'s, '_>, &'s Cell, &'s Cell);

const PASSES: Option<Kind> = None;

fn hold_to(verdicts: &[Option<Kind>], runs: u64, program: Program) {
    for seed in 0..runs {
        let (a, b) = (Cell::new(3, 4, seed), Cell::new(4, 3, !seed));
        // The end of a scope is a join, so it is left to a thread that is no part of the program and owes nothing.
        let verdict = obligo::check(|| thread::scope(|s| _ = s.spawn(|| program(s, &a, &b))));
        assert!(verdicts.contains(&verdict.as_ref().err().map(obligo::Report::kind)), "run {seed}: {verdict:?}");
    }
}

macro_rules! programs {
    ($($name:ident: $verdicts:expr, $program:expr;)*) => {
        $(#[test]
        fn $name() {
            hold_to(&$verdicts, 40, $program);
        })*

        #[test]
        #[ignore = "long"]
        fn each_program_keeps_to_its_verdicts_in_a_thousand_runs() {
            $(hold_to(&$verdicts, 1_000, $program);)*
        }
    };
}

programs! {
    a_producer_and_a_consumer_pass: [PASSES], |s, cell, _| {
        cell.track_items(0);
        let consumer = cell.consumer(s, 1);
        cell.produce();
        consumer.join().unwrap();
    };

    the_second_of_two_consumers_misses_a_credit: [Some(Kind::MissingCredit)], |s, cell, _| {
        cell.track_items(0);
        cell.consumer(s, 1);
        cell.consumer(s, 0);
        cell.produce();
    };

    two_credits_and_one_item_leave_an_obligation_unpaid: [Some(Kind::UnpaidObligation)], |s, cell, _| {
        cell.track_items(0);
        cell.consumer(s, 1);
        cell.consumer(s, 1);
        cell.produce();
    };

    a_producer_that_forgets_to_notify_misses_a_signal: [Some(Kind::MissingSignal)], |s, cell, _| {
        cell.track_items(0);
        cell.consumer(s, 1);
        cell.add(1, |_| ());
    };

    a_join_before_producing_is_out_of_order: [Some(Kind::LevelOrder)], |s, cell, _| {
        cell.track_items(0);
        let consumer = cell.consumer(s, 1);
        cell.dawdle();
        consumer.join().unwrap();
        cell.produce();
    };

    one_notify_one_for_two_items_passes_or_misses_a_signal: [PASSES, Some(Kind::MissingSignal)], |s, cell, _| {
        cell.track_items(0);
        cell.consumer(s, 1);
        cell.consumer(s, 1);
        cell.add(2, Condvar::notify_one);
    };

    a_bounded_buffer_with_two_on_each_side_passes: [PASSES], |s, cell, _| {
        cell.track_both();
        for _ in 0..2 {
            cell.putter(1, Builder::new()).spawn_scoped(s, || cell.put()).unwrap();
            cell.getter(1, Builder::new()).spawn_scoped(s, || cell.get()).unwrap();
        }
    };

    a_pipeline_of_two_buffers_passes: [PASSES], |s, a, b| {
        a.track_both();
        b.track_both();
        let transfer = || {
            a.get();
            b.put();
        };
        a.putter(3, Builder::new()).spawn_scoped(s, || (0..3).for_each(|_| a.put())).unwrap();
        b.putter(3, a.getter(3, Builder::new())).spawn_scoped(s, move || (0..3).for_each(|_| transfer())).unwrap();
        b.getter(3, Builder::new()).spawn_scoped(s, || (0..3).for_each(|_| b.get())).unwrap();
    };

    a_pool_of_two_with_three_users_passes: [PASSES], |s, pool, _| {
        pool.track_items(2);
        pool.items.share_credits(2);
        let borrow = || {
            pool.consume(2, 1);
            pool.give_back();
        };
        s.spawn(borrow);
        s.spawn(borrow);
        borrow();
    };

    a_second_item_from_a_pool_is_out_of_order: [Some(Kind::LevelOrder)], |_, pool, _| {
        pool.track_items(2);
        pool.items.share_credits(2);
        (0..2).for_each(|_| pool.consume(2, 1));
        (0..2).for_each(|_| pool.give_back());
    };

    a_latch_passes: [PASSES], |s, latch, _| {
        latch.track_items(0);
        latch.items.share_credits(1);
        s.spawn(|| latch.consume(0, 0));
        s.spawn(|| latch.consume(0, 0));
        latch.produce();
    };

    a_barrier_of_two_passes: [PASSES], |s, barrier, _| {
        barrier.track_items(-1);
        barrier.items.share_credits(1);
        let arrive = || {
            barrier.dawdle();
            let mut arrived = barrier.number.lock().unwrap();
            *arrived += 1;
            barrier.items.notify_all();
            drop(barrier.items.wait_while(arrived, |arrived| *arrived < 2));
        };
        Builder::new().obligations(&barrier.items, 1).spawn_scoped(s, arrive).unwrap();
        arrive();
    };

    a_countdown_from_two_passes: [PASSES], |s, latch, _| {
        latch.track_items(-1);
        for _ in 0..2 {
            Builder::new().obligations(&latch.items, 1).spawn_scoped(s, || latch.produce()).unwrap();
        }
        latch.consume(-1, 0);
    };
}
