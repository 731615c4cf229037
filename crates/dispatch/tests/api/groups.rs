//! Groups, semaphores and their guards.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Instant;

use trainshed::{Group, Queue, Semaphore, scope};

use crate::support::*;

#[test]
fn a_group_is_empty_once_every_entry_is_dropped() {
    let _limit = time_limit();
    let (group, (send, receive)) = (Group::new(), mpsc::channel());
    let (first, second) = (group.enter(), group.enter());
    group.notify(global(), move || send.send(()).unwrap());
    drop(first);
    let due = Instant::now() + 10 * MS;
    assert!(!group.wait_until(due) && Instant::now() >= due);
    assert_silent(&receive);
    global().spawn(|| drop(second));
    assert!(group.wait_timeout(HOUR));
    receive.recv().unwrap();
}

#[test]
fn an_entry_keeps_its_group_alive() {
    let _limit = time_limit();
    let (group, (send, receive)) = (Group::new(), mpsc::channel());
    let entry = group.enter();
    group.notify(global(), move || send.send(()).unwrap());
    drop((group, entry));
    receive.recv().unwrap();
}

#[test]
fn what_the_items_captured_is_gone_when_a_wait_returns() {
    let _limit = time_limit();
    let (group, serial, captured) = (Group::new(), Queue::serial("group"), Arc::new(()));
    for _round in 0..500 {
        for queue in [global(), &serial, global()] {
            let captured = captured.clone();
            group.spawn(queue, move || _ = Arc::as_ptr(&captured));
        }
        group.wait();
        assert_eq!(Arc::strong_count(&captured), 1);
    }
}

#[test]
fn permits_limit_the_overlap_and_all_come_back() {
    let _limit = time_limit();
    let (semaphore, inside) = (Semaphore::new(2), AtomicUsize::new(0));
    scope(|scope| {
        for _ in 0..40 {
            scope.spawn(global(), || {
                let _permit = semaphore.acquire();
                assert!(inside.fetch_add(1, Relaxed) < 2);
                thread::sleep(MS / 4);
                inside.fetch_sub(1, Relaxed);
            });
        }
    });
    assert_eq!([(); 3].map(|()| semaphore.try_wait()), [true, true, false]);
}

#[test]
fn a_wait_that_times_out_takes_no_permit() {
    let _limit = time_limit();
    let semaphore = Semaphore::new(0);
    assert!(!semaphore.wait_timeout(5 * MS));
    assert!(!semaphore.signal());
    assert!(semaphore.try_wait());
}
