//! The latch and the barrier.

use std::sync::Arc;

use trainshed_linux::model::{self, IMPATIENT, Plain};

use crate::Barrier;
use crate::wait::Latch;

#[test]
fn a_latch_wakes_every_waiter_and_hands_data_over() {
    model::check(2, || {
        let (latch, data) = (Arc::new(Latch::default()), Plain::default());
        for deadline in [None, None, Some(IMPATIENT)] {
            let (latch, data) = (latch.clone(), data.clone());
            model::spawn(move || match latch.wait(deadline) {
                true => assert_eq!(data.read(), "a"),
                false => assert!(deadline.is_some()),
            });
        }
        data.write('a');
        latch.set();
    });
}

#[test]
fn a_signal_opens_neither_a_latch_nor_a_barrier() {
    model::check(2, || {
        let (latch, barrier, data) = (Arc::new(Latch::default()), barrier(2), Plain::default());
        let (awaited, seen) = (latch.clone(), data.clone());
        model::spawn(move || assert!(awaited.wait(None) && seen.read() == "a"));
        let (awaited, seen) = (barrier.clone(), data.clone());
        model::spawn(move || assert!(awaited.wait().is_leader() || seen.read() == "a"));
        model::settle();
        model::interrupt();
        model::settle();
        data.write('a');
        latch.set();
        barrier.wait();
    });
}

#[test]
fn a_barrier_shows_each_party_what_all_did() {
    model::check(3, || {
        let (barrier, data) = (barrier(3), <[Plain; 3]>::default());
        for party in 0..3 {
            let (barrier, data) = (barrier.clone(), data.clone());
            model::spawn(move || {
                data[party].write('a');
                barrier.wait();
                assert!(data.iter().all(|data| data.read() == "a"));
            });
        }
    });
}

#[test]
fn each_round_of_a_barrier_has_one_leader() {
    model::check(3, || {
        let (barrier, leaders) = (barrier(2), Plain::default());
        for _ in 0..2 {
            let (barrier, leaders) = (barrier.clone(), leaders.clone());
            model::spawn(move || {
                for round in ['1', '2', '3'] {
                    if barrier.wait().is_leader() {
                        leaders.write(round);
                    }
                }
            });
        }
        model::settle();
        assert_eq!(leaders.peek(), "123");
    });
}

#[test]
fn a_slow_waiter_does_not_miss_its_round() {
    model::check(1, || {
        let barrier = barrier(2);
        for _ in 0..3 {
            let barrier = barrier.clone();
            model::spawn(move || _ = barrier.wait());
        }
        barrier.wait();
    });
}

fn barrier(parties: u32) -> Arc<Barrier> {
    Arc::new(Barrier::new(parties.try_into().unwrap()))
}
