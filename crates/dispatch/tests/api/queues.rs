//! Order, exclusion and lifetime of queues.

use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Instant, SystemTime};

use trainshed::{Barrier, Builder, Qos, Queue, scope};

use crate::support::*;

/// The most items that were seen running at once, when each of `queues` is given a few.
fn peak_overlap(queues: &[Queue]) -> usize {
    let (running, peak) = (AtomicUsize::new(0), AtomicUsize::new(0));
    scope(|scope| {
        for queue in queues.iter().cycle().take(60) {
            scope.spawn(queue, || {
                peak.fetch_max(running.fetch_add(1, Relaxed) + 1, Relaxed);
                trainshed::blocking(|| thread::sleep(MS / 2));
                running.fetch_sub(1, Relaxed);
            });
        }
    });
    peak.into_inner()
}

#[test]
fn a_serial_queue_keeps_the_order_of_spawn_and_sync() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("order"), mpsc::channel());
    for number in 0..10_000 {
        let send = send.clone();
        let item = move || send.send(number).unwrap();
        match number % 100 {
            99 => queue.sync(item),
            _ => queue.spawn(item),
        }
    }
    assert!(receive.try_iter().eq(0..10_000));
}

#[test]
fn sync_borrows_and_runs_on_the_calling_thread() {
    let _limit = time_limit();
    let (queue, mut text) = (Queue::serial("sync"), String::new());
    queue.spawn(|| thread::sleep(5 * MS));
    let runner = queue.sync(|| {
        text.push('!');
        assert!(queue.is_current());
        thread::current().id()
    });
    assert_eq!((runner, &*text), (thread::current().id(), "!"));
    assert!(!queue.is_current());
}

#[test]
fn concurrent_items_overlap_and_a_barrier_runs_alone() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::concurrent("phases"), mpsc::channel());
    let meeting = Arc::new(Barrier::new(8.try_into().unwrap()));
    for phase in [0, 2] {
        for _ in 0..8 {
            let (send, meeting) = (send.clone(), meeting.clone());
            queue.spawn(move || {
                meeting.wait();
                send.send(phase).unwrap();
            });
        }
        let send = send.clone();
        queue.spawn_barrier(move || send.send(phase + 1).unwrap());
    }
    let phases: Vec<_> = queue.sync_barrier(move || receive.try_iter().collect());
    assert!(phases.is_sorted() && phases.len() == 18, "{phases:?}");
}

#[test]
fn a_width_limits_the_overlap() {
    let _limit = time_limit();
    let builder = Builder::concurrent().width(3.try_into().unwrap());
    assert!(peak_overlap(&[builder.build("narrow")]) <= 3);
}

#[test]
fn queues_with_one_serial_target_exclude_each_other() {
    let _limit = time_limit();
    let target = Queue::serial("target");
    let retargeted = Queue::concurrent("retargeted");
    retargeted.set_target(Some(&target));
    let built = Builder::serial().target(&target).build("built");
    assert_eq!(peak_overlap(&[retargeted, built, target]), 1);
}

#[test]
fn suspensions_nest_and_outlive_the_last_handle() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("paused"), mpsc::channel());
    let (first, second) = (queue.suspend(), queue.suspend());
    queue.spawn(move || send.send(()).unwrap());
    drop((queue, first));
    assert_silent(&receive);
    drop(second);
    receive.recv().unwrap();
}

#[test]
fn an_inactive_queue_runs_its_items_once_activated_or_else_drops_them() {
    let _limit = time_limit();
    for activate in [true, false] {
        let queue = Builder::serial().inactive().build("inactive");
        let (send, receive) = mpsc::channel();
        queue.spawn(move || send.send(()).unwrap());
        assert_silent(&receive);
        if activate {
            queue.activate();
        }
        drop(queue);
        assert_eq!(receive.recv().is_ok(), activate);
    }
}

#[test]
fn spawn_after_is_never_early_on_any_clock() {
    let _limit = time_limit();
    let (send, receive) = mpsc::channel();
    let (delay, start, wall_start) = (20 * MS, Instant::now(), SystemTime::now());
    let item = || {
        let send = send.clone();
        move || send.send(start.elapsed()).unwrap()
    };
    global().spawn_after(std::time::Duration::MAX, item());
    global().spawn_after(delay, item());
    global().spawn_after(start + delay, item());
    global().spawn_after(wall_start + delay, item());
    assert!(receive.iter().take(3).all(|elapsed| elapsed >= delay));
    assert_silent(&receive);
    global().spawn_after(SystemTime::UNIX_EPOCH - HOUR, item());
    receive.recv().unwrap();
}

#[test]
fn apply_visits_each_index_once_even_when_nested() {
    let _limit = time_limit();
    for count in [0, 1, 2, 7, 1000] {
        let visits: Vec<_> = (0..count * 10).map(|_| AtomicUsize::new(0)).collect();
        global().apply(count, |row| {
            global().apply(10, |column| {
                _ = visits[row * 10 + column].fetch_add(1, Relaxed)
            });
        });
        assert!(visits.iter().all(|visits| visits.load(Relaxed) == 1));
    }
}

#[test]
fn a_queue_tells_what_it_was_built_with() {
    let queue = Builder::serial().qos(Qos::Utility).build(b"a\xFFb\0c");
    assert_eq!(
        (&*queue.label(), queue.qos()),
        ("a\u{FFFD}b", Some(Qos::Utility))
    );
    assert_eq!(queue, queue.clone());
    assert_ne!(Queue::serial("twin"), Queue::serial("twin"));
}

#[test]
fn a_sync_that_can_never_be_served_ends_the_program() {
    let output = in_own_process(|| {
        let queue = Queue::serial("selfish");
        queue.sync(|| queue.sync(|| ()));
    });
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(
        report.contains("deadlock") && report.contains("selfish"),
        "{report}"
    );
    assert_eq!(output.status.signal(), Some(libc::SIGABRT));
}
