//! Textbook monitors whose waiters have conditions of their own, and how each is annotated.

use std::collections::VecDeque;

use obligo::sync::{Arc, Condvar, Mutex};
use obligo::{Explorer, Kind, Obligation, thread};

use crate::common::{named, reported, silent};
use crate::stock::Stock;

/// It passes on real threads, and under the explorer with and without spurious wake-ups.
fn assert_passes(program: fn()) {
    for _ in 0..20 {
        silent(program);
    }
    Explorer::budgeted(1000).run(program);
    Explorer::random(200).spurious_wakeups(true).run(program);
}

#[derive(Default)]
struct Tickets {
    next: u32,
    serving: u32,
    is_held: bool,
}

/// The gauge says that the lock is free. A thread whose turn it is not sleeps all the same, behind the one whose it is.
fn ticket_lock(notify: fn(&Condvar)) {
    let tickets = Mutex::new(Tickets::default()).with_level(1);
    let turn = Condvar::new().with_level(2);
    turn.track(&tickets, |tickets| i64::from(!tickets.is_held));
    turn.share_credits(1);
    let lock_and_unlock = || {
        let mut state = tickets.lock().unwrap();
        let mine = state.next;
        state.next += 1;
        turn.wait_while(state, |state| state.serving != mine).unwrap().is_held = true;

        let mut state = tickets.lock().unwrap();
        state.is_held = false;
        state.serving += 1;
        drop(state);
        notify(&turn);
    };
    thread::scope(|s| {
        s.spawn(lock_and_unlock);
        s.spawn(lock_and_unlock);
        lock_and_unlock();
        lock_and_unlock();
    });
}

#[test]
fn a_ticket_lock_passes() {
    assert_passes(|| ticket_lock(Condvar::notify_all));
}

#[test]
fn a_ticket_lock_that_wakes_any_one_waiter_breaks_a_rule_before_it_hangs() {
    let explore = |seed| Explorer::random(1).seed(seed).check(|| ticket_lock(Condvar::notify_one)).err();
    let kinds = Vec::from_iter((0..200).filter_map(explore).map(|report| report.kind()));
    assert!(!kinds.is_empty());
    assert!(kinds.iter().all(|kind| [Kind::NeedlessWait, Kind::MissingSignal].contains(kind)), "{kinds:?}");
}

#[derive(Default)]
struct Meeting {
    round: u32,
    arrived: i64,
    /// Those who have arrived and not yet left. To leave is to promise to come again, so nobody leaves the last round.
    inside: i64,
}

fn reused_barrier() {
    const THREADS: i64 = 3;
    const ROUNDS: u32 = 3;
    let meeting = Mutex::new(Meeting::default()).with_level(1);
    let all_here = Condvar::new().with_level(2);
    all_here.track(&meeting, |meeting| meeting.inside + 1 - THREADS);
    all_here.share_credits(1);
    let attend = || {
        for round in 1..=ROUNDS {
            let mut state = meeting.lock().unwrap();
            state.inside += 1;
            state.arrived += 1;
            if state.arrived == THREADS {
                state.arrived = 0;
                state.round += 1;
            }
            all_here.notify_all();
            state = all_here.wait_while(state, |state| state.round < round).unwrap();
            if round < ROUNDS {
                state.inside -= 1;
            }
        }
    };
    thread::scope(|s| {
        for _ in 1..THREADS {
            named("guest").obligations(&all_here, 1).spawn_scoped(s, attend).unwrap();
        }
        attend();
    });
}

#[test]
fn a_barrier_that_is_used_again_passes() {
    assert_passes(reused_barrier);
}

#[derive(Default)]
struct Shop {
    chairs: VecDeque<(Arc<Stock>, Obligation)>,
    closed: bool,
}

/// The waiting room is a stream, and each customer who finds a chair brings the debt for a haircut.
fn sleeping_barber() {
    let shop = Mutex::new(Shop::default()).with_level(1);
    let customers = Condvar::new().with_level(9);
    customers.track_until(&shop, |shop| shop.chairs.len() as i64, |shop| shop.closed);
    let is_idle = |shop: &mut Shop| shop.chairs.is_empty() && !shop.closed;
    let next = || customers.wait_while(shop.lock().unwrap(), is_idle).unwrap().chairs.pop_front();
    let cut_hair = || {
        while let Some((haircut, debt)) = next() {
            debt.accept();
            haircut.put(1);
        }
    };
    let visit = || {
        let haircut = Arc::new(Stock::new(0));
        let mut shop = shop.lock().unwrap();
        if shop.chairs.is_empty() {
            shop.chairs.push_back((Arc::clone(&haircut), customers.carry(&haircut.ready, 1)));
            customers.notify_one();
            drop(shop);
            haircut.take();
        }
    };
    thread::scope(|s| {
        named("barber").serves(&customers).spawn_scoped(s, cut_hair).unwrap();
        let customer = s.spawn(visit);
        visit();
        customer.join().unwrap();
        shop.lock().unwrap().closed = true;
        customers.notify_all();
    });
}

#[test]
fn a_sleeping_barber_who_loops_passes() {
    assert_passes(sleeping_barber);
}

/// Each seats himself. One who seated a neighbour would run up debts that only the neighbour can pay.
fn philosophers() {
    const SEATS: usize = 4;
    let neighbours = |seat: usize| [(seat + 1) % SEATS, (seat + SEATS - 1) % SEATS];
    let eating = Mutex::new([0; SEATS]).with_level(1);
    let may_eat = [(); SEATS].map(|()| Condvar::new().with_level(2));
    for (seat, condvar) in may_eat.iter().enumerate() {
        let [left, right] = neighbours(seat);
        condvar.track(&eating, move |eating| 1 - eating[left] - eating[right]);
        condvar.share_credits(1);
    }
    let dine = |seat: usize| {
        let [left, right] = neighbours(seat);
        may_eat[seat].wait_while(eating.lock().unwrap(), |eating| eating[left] + eating[right] > 0).unwrap()[seat] = 1;
        eating.lock().unwrap()[seat] = 0;
        may_eat[left].notify_one();
        may_eat[right].notify_one();
    };
    thread::scope(|s| {
        for seat in 0..SEATS {
            s.spawn(move || dine(seat));
        }
    });
}

#[test]
fn philosophers_who_seat_themselves_pass() {
    assert_passes(philosophers);
}

#[test]
fn a_wait_that_need_not_block_is_judged_after_what_the_thread_has_paid() {
    silent(|| {
        let stock = Stock::new(0);
        stock.ready.share_credits(1);
        let mut count = stock.count.lock().unwrap();
        *count += 1;
        stock.ready.notify_all();
        let _count = stock.ready.wait_while(count, |count| *count == 0);
        assert_eq!(obligo::ledger().balance(&stock.ready), -1, "it is booked at the release");
    });
}

#[test]
fn a_wait_that_need_not_block_is_judged_after_what_the_thread_has_taken() {
    reported(Kind::MissingCredit, || {
        let stock = Stock::new(2);
        let take_one_and_look_again = || {
            let mut count = stock.count.lock().unwrap();
            *count -= 1;
            drop(stock.ready.wait_while(count, |count| *count == 0)); // cited
        };
        thread::scope(|s| _ = named("taker").credits(&stock.ready, 1).spawn_scoped(s, take_one_and_look_again));
    });
}
