//! A semaphore neither loses nor invents a permit, and a wait with a deadline ends.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use trainshed_linux::model::{self, IMPATIENT};
use trainshed_workqueue::runtime::Latch;

use super::{beside, outcomes};
use crate::Semaphore;

fn empty() -> Semaphore {
    Semaphore::new(0)
}

/// Polls `future` again only when it has been woken.
fn block_on<F: Future>(future: F) -> F::Output {
    struct Woken(Latch);
    impl Wake for Woken {
        fn wake(self: Arc<Self>) {
            self.0.set();
        }
    }
    let mut future = pin!(future);
    loop {
        let woken = Arc::new(Woken(Latch::default()));
        let waker = Waker::from(woken.clone());
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => _ = woken.0.sleep(None),
        }
    }
}

#[test]
fn one_permit_is_a_lock() {
    let take_turn = |mark| {
        move |(semaphore, log): &(Semaphore, model::Plain)| {
            semaphore.wait();
            log.write(mark);
            semaphore.signal();
        }
    };
    let make = || Semaphore::new(1);
    let logs = outcomes(2, make, move |both| {
        beside(both, take_turn('a'));
        beside(both, take_turn('b'));
        take_turn('c')(both);
    });
    assert_eq!(logs, ["abc", "acb", "bac", "bca", "cab", "cba"]);
}

#[test]
fn an_interrupted_sleep_is_no_permit() {
    let logs = outcomes(3, empty, |both @ (semaphore, log)| {
        beside(both, |(semaphore, log)| {
            semaphore.wait();
            log.write('b');
        });
        model::settle();
        model::interrupt();
        log.write('a');
        semaphore.signal();
    });
    assert_eq!(logs, ["ab"]);
}

#[test]
fn a_permit_that_races_a_timeout_is_taken_or_left() {
    let logs = outcomes(4, empty, |both @ (semaphore, log)| {
        beside(both, |(semaphore, log)| {
            log.write('s');
            semaphore.signal();
        });
        if !semaphore.wait_until(IMPATIENT) {
            semaphore.wait();
            log.write('t');
        }
        log.write('w');
        assert!(!semaphore.signal(), "a waiter is still counted");
        assert!(semaphore.try_wait() && !semaphore.wait_until(IMPATIENT));
    });
    assert_eq!(logs, ["stw", "sw"]);
}

#[test]
fn a_timed_wait_ends_although_a_later_waiter_takes_its_permit() {
    model::check(2, || {
        let semaphore = empty();
        beside(&semaphore, |semaphore| {
            if semaphore.wait_until(IMPATIENT) {
                semaphore.signal();
            }
        });
        beside(&semaphore, Semaphore::wait);
        beside(&semaphore, |semaphore| _ = semaphore.signal());
        model::finish();
    });
}

#[test]
fn a_future_gets_the_permit_of_a_waiter_that_gives_up() {
    let logs = outcomes(2, empty, |both @ (semaphore, log)| {
        // The line is made outside the model's sight, so it must not be made during the race.
        semaphore.signal();
        drop(block_on(semaphore.acquire_async()));
        semaphore.wait();
        beside(both, |(semaphore, _)| {
            if semaphore.try_wait() {
                semaphore.signal();
            }
        });
        beside(both, |(semaphore, log)| {
            log.write('s');
            semaphore.signal();
        });
        let _permit = block_on(semaphore.acquire_async());
        log.write('f');
    });
    assert_eq!(logs, ["sf"]);
}
