//! Waits that can never end are named, and long ones that can are left alone.

use std::sync::mpsc;
use std::thread;

use trainshed::{Barrier, Builder, Group, Queue, Semaphore, scope};

use crate::support::*;

/// Long enough for a waiter to look for a deadlock more than once.
const LONG: std::time::Duration = std::time::Duration::from_millis(250);

/// Calls `wait` from an item of a serial queue, and expects a report with `words`.
#[track_caller]
fn is_reported(words: &[&str], wait: fn(&Queue)) {
    let output = in_own_process(|| {
        let queue = Queue::serial("held");
        queue.sync(|| wait(&queue));
    });
    let report = assert_aborts(output, &[&["deadlock", "\"held\""], words].concat());
    assert!(!report.contains("dispatch_"), "{report}");
}

#[test]
fn a_sync_is_reported_by_its_rust_name() {
    is_reported(&["Queue::sync"], |held| held.sync(|| ()));
}

#[test]
fn a_scope_with_an_item_on_a_held_queue() {
    is_reported(&["scope: "], |held| scope(|it| it.spawn(held, || ())));
}

#[test]
fn a_task_on_a_queue_under_a_held_one() {
    is_reported(&["Task::wait", "\"below\" under"], |held| {
        Builder::serial()
            .target(held)
            .build("below")
            .run(|| ())
            .wait();
    });
}

#[test]
fn a_group_with_an_item_on_a_held_queue() {
    is_reported(&["Group::wait"], |held| {
        let group = Group::new();
        group.spawn(held, || ());
        group.spawn(&Queue::serial("other"), || ());
        group.wait();
    });
}

#[test]
fn a_group_that_gets_such_an_item_late() {
    is_reported(&["Group::wait"], |held| {
        let (group, held) = (Group::new(), held.clone());
        let inner = group.clone();
        group.spawn(global(), move || {
            thread::sleep(LONG);
            inner.spawn(&held, || ());
        });
        group.wait();
    });
}

#[test]
fn a_task_that_syncs_on_a_held_queue() {
    is_reported(&["work that thread"], |held| {
        let held = held.clone();
        global().run(move || held.sync(|| ())).wait();
    });
}

#[test]
fn a_scoped_item_that_syncs_on_a_held_queue() {
    is_reported(&["work that thread"], |held| {
        let other = Queue::serial("other");
        scope(|scope| scope.spawn(&other, || held.sync(|| ())));
    });
}

/// Syncs on `held` from any thread but `caller`, which waits until another has got that far.
fn sync_on_a_helper(held: &Queue, caller: thread::ThreadId, helped: &Semaphore) {
    // With one CPU no helper comes.
    if thread::current().id() == caller && trainshed::parallelism() > 1 {
        return helped.wait();
    }
    helped.signal();
    held.sync(|| ());
}

#[test]
fn a_helper_of_apply_that_syncs_on_a_held_queue() {
    is_reported(&[], |held| {
        let (caller, helped) = (thread::current().id(), Semaphore::new(0));
        global().apply(2, |_| sync_on_a_helper(held, caller, &helped));
    });
}

#[test]
fn a_stolen_half_that_syncs_on_a_held_queue() {
    is_reported(&[], |held| {
        let (caller, helped) = (thread::current().id(), Semaphore::new(0));
        let half = || sync_on_a_helper(held, caller, &helped);
        trainshed::join(half, half);
    });
}

#[test]
fn two_queues_that_wait_for_each_others_tasks() {
    is_reported(&["\"other\""], |held| {
        let held = held.clone();
        Queue::serial("other")
            .run(move || held.run(|| ()).wait())
            .wait();
    });
}

#[test]
fn an_item_that_waits_for_its_own_group() {
    let output = in_own_process(|| {
        let group = Group::new();
        let inner = group.clone();
        group.spawn(global(), move || inner.wait());
        group.wait();
    });
    assert_aborts(output, &["Group::wait: deadlock", "is doing itself"]);
}

#[test]
fn a_reader_that_waits_for_a_task_behind_a_barrier() {
    let output = in_own_process(|| {
        let queue = Queue::concurrent("shared");
        queue.sync(|| {
            queue.spawn_barrier(|| ());
            queue.run(|| ()).wait();
        });
    });
    assert_aborts(output, &["Task::wait: deadlock", "\"shared\""]);
}

#[test]
fn items_that_fill_a_narrow_queue_and_wait_for_more() {
    static BOTH: std::sync::LazyLock<Barrier> =
        std::sync::LazyLock::new(|| Barrier::new(2.try_into().unwrap()));
    let output = in_own_process(|| {
        let narrow = Builder::concurrent().width(2.try_into().unwrap());
        let queue = narrow.build("narrow");
        let item = || {
            BOTH.wait();
            queue.run(|| ()).wait();
        };
        thread::scope(|threads| (0..2).for_each(|_| _ = threads.spawn(|| queue.sync(item))));
    });
    assert_aborts(output, &["Task::wait: deadlock", "\"narrow\""]);
}

#[test]
fn a_group_whose_item_has_left_the_held_queue_is_no_deadlock() {
    let _limit = time_limit();
    let (queue, group, (send, receive)) = (Queue::serial("held"), Group::new(), mpsc::channel());
    group.spawn(&queue, || ());
    group.spawn(global(), move || {
        thread::sleep(LONG);
        send.send(()).unwrap();
    });
    queue.sync(|| group.wait());
    assert_eq!(receive.try_recv(), Ok(()));
}

#[test]
fn a_narrow_queue_with_one_item_that_will_end_is_no_deadlock() {
    let _limit = time_limit();
    let narrow = Builder::concurrent().width(2.try_into().unwrap());
    let queue = narrow.build("narrow");
    queue.spawn(|| thread::sleep(LONG));
    assert_eq!(queue.sync(|| queue.run(|| 42).wait()), 42);
}

#[test]
fn a_scope_passes_a_barrier_that_waits_for_its_caller() {
    let _limit = time_limit();
    let (queue, mut has_run) = (Queue::concurrent("shared"), false);
    queue.sync(|| {
        queue.spawn_barrier(|| ());
        scope(|scope| scope.spawn(&queue, || has_run = true));
    });
    assert!(has_run);
}
