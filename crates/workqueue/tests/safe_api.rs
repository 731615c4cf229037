//! The pool through its safe API.

use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, RwLock};
use std::time::Duration;
use std::{env, thread};

use trainshed_workqueue::{Barrier, Qos, WorkQueue, blocking, parallelism};

/// The time limit for something that has to happen.
const PATIENCE: Duration = Duration::from_secs(30);
const CLASSES: [Qos; 5] = [
    Qos::Background,
    Qos::Utility,
    Qos::Default,
    Qos::UserInitiated,
    Qos::UserInteractive,
];

fn take<T>(receiver: &Receiver<T>, count: usize) -> Vec<T> {
    Vec::from_iter((0..count).map(|_| receiver.recv_timeout(PATIENCE).unwrap()))
}

/// Queues `count` items, which each send what `work` makes of their number.
fn spawn_many<T: Send + 'static>(
    queue: WorkQueue,
    count: usize,
    send: &Sender<T>,
    work: impl FnOnce(usize) -> T + Clone + Send + 'static,
) {
    for number in 0..count {
        let (send, work) = (send.clone(), work.clone());
        queue.spawn(move || _ = send.send(work(number)));
    }
}

#[test]
fn every_item_runs_once_from_any_queue() {
    let (send, receive) = mpsc::channel();
    for (qos, offset) in CLASSES.into_iter().zip((0..).step_by(2000)) {
        spawn_many(WorkQueue::new(qos), 1990, &send, move |number| {
            offset + number
        });
        spawn_many(WorkQueue::overcommit(qos), 10, &send, move |number| {
            offset + 1990 + number
        });
    }
    drop(send);
    let mut numbers = take(&receive, 10_000);
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq(0..10_000));
    assert_eq!(
        receive.recv_timeout(PATIENCE),
        Err(mpsc::RecvTimeoutError::Disconnected)
    );
}

#[test]
fn an_item_can_wait_for_one_that_it_has_spawned() {
    let (send, receive) = mpsc::channel();
    spawn_many(WorkQueue::default(), 8, &send, |number| {
        let (send, receive) = mpsc::channel();
        WorkQueue::default()
            .try_spawn(move || send.send(number).unwrap())
            .unwrap();
        receive.recv_timeout(PATIENCE) == Ok(number)
    });
    assert_eq!(take(&receive, 8), [true; 8]);
}

#[test]
fn blocked_workers_are_replaced_whether_or_not_they_say_so() {
    let count = parallelism() + 8;
    for says_so in [true, false] {
        let (gate, (send, arrived)) = (Arc::new(RwLock::new(())), mpsc::channel());
        let closed = gate.write().unwrap();
        for _ in 0..count {
            let (gate, send) = (gate.clone(), send.clone());
            WorkQueue::default().spawn(move || {
                send.send(thread::current().id()).unwrap();
                let wait = || drop(gate.read());
                if says_so { blocking(wait) } else { wait() }
            });
        }
        let threads: std::collections::HashSet<_> = take(&arrived, count).into_iter().collect();
        assert_eq!(threads.len(), count);
        drop(closed);
    }
}

#[test]
fn overcommit_work_runs_while_every_cpu_is_busy() {
    let (stop, (send, stopped)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let (stopper, count) = (stop.clone(), 4 * parallelism());
    spawn_many(
        WorkQueue::new(Qos::UserInteractive),
        count,
        &send,
        move |_| {
            while !stop.load(Relaxed) {
                std::hint::spin_loop();
            }
        },
    );
    WorkQueue::overcommit(Qos::Background).spawn(move || stopper.store(true, Relaxed));
    take(&stopped, count);
}

#[test]
fn the_pool_outlives_more_panics_than_it_has_workers() {
    let (send, receive) = mpsc::channel();
    spawn_many(WorkQueue::default(), 2000, &send, |number| {
        match number % 2 {
            // Unlike `panic!`, this prints nothing.
            0 => blocking(|| std::panic::resume_unwind(Box::new(()))),
            _ => number,
        }
    });
    assert_eq!(take(&receive, 1000).iter().sum::<usize>(), 1000 * 1000);
}

#[test]
fn blocking_just_calls_its_closure_off_the_pool() {
    assert_eq!(
        blocking(|| blocking(|| thread::current().id())),
        thread::current().id()
    );
}

#[test]
fn a_barrier_has_one_leader_in_each_round() {
    let (parties, rounds) = (12, 50);
    let barrier = Arc::new(Barrier::new(parties.try_into().unwrap()));
    let (shared, (send, receive)) = (barrier.clone(), mpsc::channel());
    spawn_many(WorkQueue::default(), parties as usize, &send, move |_| {
        Vec::from_iter((0..rounds).filter(|_| shared.wait().is_leader()))
    });
    let mut led = take(&receive, parties as usize).concat();
    led.sort_unstable();
    assert!(led.into_iter().eq(0..rounds));
    assert_eq!(barrier.waiting(), 0);
}

/// Order shows only with one worker, so this runs itself again in a process that has no more.
#[test]
fn higher_classes_start_first() {
    const LIMIT: &str = "TRAINSHED_MAX_THREADS";
    if env::var(LIMIT).as_deref() != Ok("1") {
        let mut again = Command::new(env::current_exe().unwrap());
        let again = again.args(["--exact", thread::current().name().unwrap()]);
        let output = again.env(LIMIT, "1").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        return assert!(report.contains(" 1 passed"), "{report}");
    }
    static IS_RELEASED: AtomicBool = AtomicBool::new(false);
    let (send, receive) = mpsc::channel();
    let started = send.clone();
    WorkQueue::default().spawn(move || {
        started.send(Qos::Default).unwrap();
        // A worker that blocked would get a second one from the reserve.
        while !IS_RELEASED.load(Relaxed) {
            std::hint::spin_loop();
        }
    });
    take(&receive, 1);
    // Background work has threads of its own, so it has no place in this order.
    let [_, classes @ ..] = CLASSES;
    for qos in classes {
        spawn_many(WorkQueue::new(qos), 1, &send, move |_| qos);
    }
    IS_RELEASED.store(true, Relaxed);
    assert!(take(&receive, classes.len()).into_iter().rev().eq(classes));
}
