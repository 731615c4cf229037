//! The state word and the inbox: each item runs once, in its turn, and sees what came before it.
//!
//! Items that must exclude each other write the log, so loom checks that they do.

use std::num::NonZeroUsize;
use std::sync::Arc;

use trainshed_linux::model::{self, Plain};
use trainshed_workqueue::runtime::{self, Latch};

use super::{beside, outcomes};
use crate::object::{self, Object};
use crate::queue::suspend::{resume, suspend};
use crate::{Builder, Qos, Queue};

fn serial() -> Queue {
    Queue::serial("model")
}

fn concurrent() -> Queue {
    Queue::concurrent("model")
}

/// An item that may overlap with others of its kind, and expects to find `marks`.
fn reader(log: &Plain, marks: &'static str) -> impl FnOnce() + Send + use<> {
    let log = log.clone();
    move || assert_eq!(log.read(), marks)
}

#[test]
fn async_items_keep_their_order() {
    let logs = outcomes(3, serial, |(queue, log)| {
        queue.spawn(log.writer('a'));
        queue.spawn(log.writer('b'));
        queue.spawn(log.writer('c'));
    });
    assert_eq!(logs, ["abc"]);
}

#[test]
fn async_items_race_each_other() {
    let logs = outcomes(2, serial, |both @ (queue, log)| {
        beside(both, |(queue, log)| queue.spawn(log.writer('b')));
        queue.spawn(log.writer('a'));
    });
    assert_eq!(logs, ["ab", "ba"]);
}

#[test]
fn an_item_feeds_its_own_queue_beside_another_thread() {
    for is_sync in [false, true] {
        let logs = outcomes(2, serial, move |both @ (queue, log)| {
            beside(both, |(queue, log)| queue.spawn(log.writer('x')));
            let (own, fed) = (queue.clone(), [log.writer('a'), log.writer('b')]);
            let feed = move || fed.into_iter().for_each(|item| own.spawn(item));
            if is_sync {
                queue.sync(feed)
            } else {
                queue.spawn(feed)
            }
        });
        assert_eq!(logs, ["abx", "axb", "xab"]);
    }
}

#[test]
fn an_item_that_feeds_its_own_queue_once_is_followed() {
    let logs = outcomes(2, serial, |(queue, log)| {
        let (own, fed) = (queue.clone(), log.writer('a'));
        queue.spawn(move || own.spawn(fed));
    });
    assert_eq!(logs, ["a"]);
}

#[test]
fn the_client_lets_go_while_an_item_is_out() {
    for items in 1..=2 {
        model::check(3, move || {
            runtime::start_new_page();
            Queue::global(Qos::Default);
            let (queue, log) = (Arc::new(serial()), Plain::default());
            let (client, inside) = (Queue::clone(&queue), queue.clone());
            client.into_handle();
            // SAFETY: this is the reference that has just been given to the client.
            model::spawn(move || unsafe { object::release(inside.alias()) });
            for _ in 0..items {
                let (inside, write) = (queue.clone(), log.writer('a'));
                queue.spawn(move || {
                    assert!(triomphe::Arc::count(&inside.0) > 1, "nothing keeps it");
                    write();
                });
            }
            model::expect_rest();
            assert_eq!(log.peek().len(), items);
            assert_eq!(triomphe::Arc::count(&queue.0), 1);
        });
    }
}

#[test]
fn sync_items_exclude_each_other() {
    let logs = outcomes(2, serial, |both @ (queue, log)| {
        beside(both, |(queue, log)| queue.sync(log.writer('a')));
        beside(both, |(queue, log)| queue.sync(log.writer('b')));
        queue.sync(log.writer('c'));
    });
    assert_eq!(logs, ["abc", "acb", "bac", "bca", "cab", "cba"]);
}

#[test]
fn sync_does_not_overtake_async() {
    let logs = outcomes(1, serial, |both @ (queue, log)| {
        beside(both, |(queue, log)| queue.spawn(log.writer('x')));
        queue.spawn(log.writer('a'));
        queue.sync(log.writer('b'));
    });
    assert_eq!(logs, ["abx", "axb", "xab"]);
}

#[test]
fn sync_does_not_overtake_an_item_behind_a_slow_submitter() {
    let logs = outcomes(2, serial, |both @ (queue, log)| {
        let submitted = Arc::new(Latch::default());
        let report = submitted.clone();
        queue.sync(|| {
            beside(queue, |queue| queue.spawn(|| ()));
            beside(both, move |(queue, log)| {
                queue.spawn(log.writer('a'));
                report.set();
            });
        });
        let is_submitted = submitted.is_set();
        // Other models cover the orders from here on.
        loom::skip_branch();
        if is_submitted {
            queue.sync(log.writer('b'));
        }
    });
    assert_eq!(logs, ["a", "ab"]);
}

#[test]
fn a_sync_waiter_passes_on_what_came_behind_it() {
    let logs = outcomes(3, serial, |both @ (queue, log)| {
        // The suspension leaves the waiter in the outbox, so the item finds the inbox empty.
        queue.sync(|| {
            beside(both, |(queue, log)| queue.sync(log.writer('a')));
            model::settle();
            suspend(queue);
        });
        beside(queue, resume);
        queue.spawn(log.writer('b'));
    });
    assert_eq!(logs, ["ab"]);
}

#[test]
fn a_barrier_parts_async_readers() {
    let logs = outcomes(2, concurrent, |(queue, log)| {
        queue.spawn(reader(log, ""));
        queue.spawn_barrier(log.writer('a'));
        queue.spawn(log.writer('b'));
    });
    assert_eq!(logs, ["ab"]);
}

#[test]
fn the_last_of_two_readers_starts_the_barrier() {
    let logs = outcomes(2, concurrent, |(queue, log)| {
        queue.spawn(reader(log, ""));
        queue.spawn(reader(log, ""));
        queue.spawn_barrier(log.writer('a'));
    });
    assert_eq!(logs, ["a"]);
}

#[test]
fn a_sync_barrier_excludes_a_sync_reader() {
    let logs = outcomes(3, concurrent, |both @ (queue, log)| {
        beside(both, |(queue, log)| queue.sync(log.writer('r')));
        queue.sync_barrier(log.writer('b'));
        queue.sync_barrier(log.writer('b'));
    });
    assert_eq!(logs, ["bbr", "brb", "rbb"]);
}

#[test]
fn a_narrow_queue_starts_an_item_for_each_that_ends() {
    let narrow = || {
        let width = NonZeroUsize::new(2).unwrap();
        Builder::concurrent().width(width).build("model")
    };
    let logs = outcomes(3, narrow, |(queue, log)| {
        // One place is taken throughout, so the other items exclude each other.
        queue.sync(|| {
            queue.spawn(log.writer('a'));
            queue.spawn(log.writer('b'));
            model::settle();
            assert_eq!(log.peek(), "ab");
        });
    });
    assert_eq!(logs, ["ab"]);
}

/// Queues an item that suspends the queue until another thread has written `a`, and then `b`.
fn spawn_around_a_suspension(both @ (queue, log): &(Queue, Plain)) {
    let both = both.clone();
    queue.spawn(move || {
        suspend(&both.0);
        beside(&both, |(queue, log)| {
            log.write('a');
            resume(queue);
        });
    });
    queue.spawn(log.writer('b'));
}

#[test]
fn a_suspension_holds_the_next_item_until_it_ends() {
    assert_eq!(outcomes(2, serial, spawn_around_a_suspension), ["ab"]);
}

#[test]
fn a_resume_finds_what_the_owner_left_behind() {
    let logs = outcomes(3, serial, |both @ (queue, _)| {
        suspend(queue);
        spawn_around_a_suspension(both);
        resume(queue);
    });
    assert_eq!(logs, ["ab"]);
}

#[test]
fn a_resume_restarts_an_item_that_was_put_aside() {
    let logs = outcomes(3, concurrent, |(queue, log)| {
        queue.spawn(log.writer('a'));
        suspend(queue);
        resume(queue);
        queue.spawn_barrier(log.writer('b'));
    });
    assert_eq!(logs, ["ab"]);
}

#[test]
fn an_activation_races_a_retarget_and_an_item() {
    let make = || (Builder::serial().inactive().build("model"), serial());
    let logs = outcomes(2, make, |((queue, target), log)| {
        queue.spawn(log.writer('a'));
        beside(queue, Queue::activate);
        queue.set_target(Some(target));
        let (target, write) = (target.clone(), log.writer('b'));
        queue.spawn(move || target.is_current().then(write).unwrap());
    });
    assert_eq!(logs, ["ab"]);
}

#[test]
fn a_retarget_takes_its_turn() {
    let make = || (concurrent(), serial());
    let logs = outcomes(2, make, |((queue, target), log)| {
        let (before, after) = (target.clone(), target.clone());
        let (read, write) = (reader(log, ""), log.writer('a'));
        queue.spawn(move || (!before.is_current()).then(read).unwrap());
        queue.set_target(Some(target));
        queue.spawn(move || after.is_current().then(write).unwrap());
    });
    assert_eq!(logs, ["a"]);
}

#[test]
fn queues_with_one_serial_target_exclude_each_other() {
    let make = || {
        let target = serial();
        [Builder::serial(), Builder::concurrent()].map(|below| below.target(&target).build("model"))
    };
    let logs = outcomes(2, make, |all @ ([first, _], log)| {
        beside(all, |([_, second], log)| second.sync(log.writer('b')));
        first.spawn(log.writer('a'));
    });
    assert_eq!(logs, ["ab", "ba"]);
}
