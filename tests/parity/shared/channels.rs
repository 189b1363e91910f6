//! Channels of each flavour among threads.

use std::time::Duration;

use super::family::sync::mpsc::{self, Receiver, RecvError, RecvTimeoutError, SendError, TrySendError};
use super::family::thread;

const BOUNDS: [usize; 3] = [0, 1, 8];

fn assert_complete_and_in_order<S: Clone + Send>(
    (sender, receiver): (S, Receiver<(usize, u32)>),
    send: fn(&S, (usize, u32)),
) {
    let mut next = [0; 3];
    thread::scope(|s| {
        for (index, sender) in vec![sender; 3].into_iter().enumerate() {
            s.spawn(move || (0..2_000).for_each(|n| send(&sender, (index, n))));
        }
        for (index, n) in receiver {
            assert_eq!(n, next[index]);
            next[index] += 1;
        }
    });
    assert_eq!(next, [2_000; 3]);
}

#[test]
fn each_senders_messages_all_arrive_in_order() {
    assert_complete_and_in_order(mpsc::channel(), |sender, message| sender.send(message).unwrap());
    for bound in BOUNDS {
        assert_complete_and_in_order(mpsc::sync_channel(bound), |sender, message| sender.send(message).unwrap());
    }
}

#[test]
fn a_sender_can_be_shared_by_reference() {
    let (sender, receiver) = mpsc::channel();
    thread::scope(|s| {
        s.spawn(|| sender.send(1));
        s.spawn(|| sender.send(2));
    });
    assert_eq!(receiver.try_iter().sum::<u8>(), 3);
}

#[test]
fn the_last_sender_to_go_wakes_the_receiver() {
    let (sender, receiver) = mpsc::channel::<()>();
    for sender in vec![sender; 3] {
        thread::spawn(move || drop(sender));
    }
    assert_eq!(receiver.recv(), Err(RecvError));
}

#[test]
fn blocked_senders_get_their_messages_back_when_the_receiver_goes() {
    for bound in BOUNDS {
        let (sender, receiver) = mpsc::sync_channel(bound);
        (0..bound).for_each(|_| sender.send("filler").unwrap());
        thread::scope(|s| {
            let blocked = [s.spawn(|| sender.send("first")), s.spawn(|| sender.send("second"))];
            thread::yield_now();
            drop(receiver);
            assert_eq!(
                blocked.map(|sender| sender.join().unwrap()),
                [Err(SendError("first")), Err(SendError("second"))]
            );
        });
    }
}

#[test]
fn a_send_to_a_full_channel_lasts_until_a_receive() {
    for bound in BOUNDS {
        let (sender, receiver) = mpsc::sync_channel(bound);
        (0..bound).for_each(|n| sender.send(n).unwrap());
        let blocked = thread::spawn(move || sender.send(bound));
        for _ in 0..100 {
            thread::yield_now();
            assert!(!blocked.is_finished());
        }
        assert_eq!(receiver.recv(), Ok(0));
        assert_eq!(blocked.join().unwrap(), Ok(()));
    }
}

#[test]
fn try_send_meets_a_receiver_that_waits_at_a_rendezvous() {
    let (sender, receiver) = mpsc::sync_channel(0);
    let waiting = thread::spawn(move || receiver.recv());
    while let Err(error) = sender.try_send(7) {
        assert_eq!(error, TrySendError::Full(7));
        thread::yield_now();
    }
    assert_eq!(waiting.join().unwrap(), Ok(7));
}

#[test]
fn try_recv_meets_a_sender_that_waits_at_a_rendezvous() {
    let (sender, receiver) = mpsc::sync_channel(0);
    let waiting = thread::spawn(move || sender.send(7));
    let message = std::iter::repeat_with(|| receiver.try_recv().inspect_err(|_| thread::yield_now())).flatten().next();
    assert_eq!((message, waiting.join().unwrap()), (Some(7), Ok(())));
}

#[test]
fn a_timed_receive_on_a_silent_channel_times_out() {
    let (_sender, receiver) = mpsc::channel::<()>();
    assert_eq!(receiver.recv_timeout(Duration::from_millis(20)), Err(RecvTimeoutError::Timeout));
}

#[test]
fn a_message_ends_even_the_longest_timed_receive() {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(1));
    assert_eq!(receiver.recv_timeout(Duration::MAX), Ok(1));
    assert_eq!(receiver.recv_timeout(Duration::MAX), Err(RecvTimeoutError::Disconnected));
}

#[test]
fn receives_that_time_out_lose_no_message() {
    for bound in BOUNDS {
        let (sender, receiver) = mpsc::sync_channel(bound);
        thread::spawn(move || {
            (0..1_000).try_for_each(|n| {
                if n % 2 == 0 {
                    sender.send(n).ok()
                } else {
                    while sender.try_send(n).is_err() {
                        thread::yield_now();
                    }
                    Some(())
                }
            })
        });
        let received = std::iter::repeat_with(|| receiver.recv_timeout(Duration::from_micros(20)))
            .take_while(|result| *result != Err(RecvTimeoutError::Disconnected));
        assert!(received.flatten().eq(0..1_000));
    }
}

#[test]
fn an_unread_message_may_use_its_own_channel_when_it_is_dropped() {
    struct Reply(#[expect(dead_code)] mpsc::Sender<Reply>);
    let (sender, receiver) = mpsc::channel();
    sender.send(Reply(sender.clone())).unwrap();
    drop(receiver);
    assert!(sender.send(Reply(sender.clone())).is_err());
}

#[test]
fn dropping_the_receiver_closes_the_reply_channels_queued_in_it() {
    let (requests, server) = mpsc::channel();
    let (reply, answer) = mpsc::channel::<()>();
    requests.send(reply).unwrap();
    thread::spawn(move || drop(server));
    assert_eq!(answer.recv(), Err(RecvError));
}

#[test]
fn each_receive_from_a_full_channel_makes_room_for_exactly_one_message() {
    let (sender, receiver) = mpsc::sync_channel(3);
    (0..3).for_each(|message| sender.try_send(message).unwrap());
    for message in 3..10 {
        assert_eq!(sender.try_send(message), Err(TrySendError::Full(message)));
        assert_eq!(receiver.recv(), Ok(message - 3));
        sender.try_send(message).unwrap();
    }
    drop(sender);
    assert_eq!(receiver.iter().collect::<Vec<_>>(), [7, 8, 9]);
}
