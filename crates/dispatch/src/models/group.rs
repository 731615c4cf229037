//! A group tells each watcher once, when the work that came before it is done and no sooner.

use trainshed_linux::model::{self, IMPATIENT, Plain};

use super::{beside, outcomes};
use crate::{Group, Qos, Queue};

/// Starts work on another thread, and returns a check that its result is visible.
fn start_work(group: &Group) -> impl Fn() + Clone + Send + use<> {
    let (entry, result) = (group.enter(), Plain::default());
    let write = result.writer('a');
    model::spawn(move || {
        write();
        drop(entry);
    });
    move || assert_eq!(result.read(), "a")
}

#[test]
fn a_waiter_sees_all_the_work() {
    let logs = outcomes(4, Group::new, |(group, log)| {
        let checks = [start_work(group), start_work(group)];
        group.wait();
        checks.iter().for_each(|check| check());
        log.write('w');
    });
    assert_eq!(logs, ["w"]);
}

#[test]
fn a_notification_comes_once_and_sees_all_the_work() {
    let logs = outcomes(4, Group::new, |(group, log)| {
        let (checks, notify) = ([start_work(group), start_work(group)], log.writer('n'));
        group.notify(Queue::global(Qos::Default), move || {
            checks.iter().for_each(|check| check());
            notify();
        });
    });
    assert_eq!(logs, ["n"]);
}

#[test]
fn the_end_of_one_round_does_not_wake_the_next() {
    let logs = outcomes(3, Group::new, |(group, log)| {
        let _first = start_work(group);
        group.notify(Queue::global(Qos::Default), log.writer('n'));
        let check = start_work(group);
        group.wait();
        check();
    });
    assert_eq!(logs, ["n"]);
}

#[test]
fn a_waiter_that_times_out_leaves_the_others_waiting() {
    let logs = outcomes(2, Group::new, |both @ (group, _)| {
        let check = start_work(group);
        let timed_check = check.clone();
        beside(both, move |(group, log)| {
            let is_empty = group.wait_until(IMPATIENT);
            log.write(is_empty.then(timed_check).map_or('t', |()| 'e'));
        });
        group.wait();
        check();
    });
    assert_eq!(logs, ["e", "t"]);
}
