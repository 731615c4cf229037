//! Where a panic goes, and what goes on after it.

use std::panic::{catch_unwind, panic_any, resume_unwind};
use std::sync::mpsc;

use trainshed::{Builder, Group, Isolated, Merge, Queue, Source};

use crate::support::*;

#[test]
fn a_panic_in_sync_reaches_the_caller_and_frees_the_hierarchy() {
    let _limit = time_limit();
    let target = Queue::serial("target");
    let below = Builder::concurrent().target(&target).build("below");
    for queue in [&target, &below, global()] {
        assert_eq!(panic_of(|| queue.sync(|| panic!("sync"))), "sync");
        assert!(catch_unwind(|| queue.sync_barrier(|| panic!())).is_err());
        assert!(!queue.is_current());
        assert_eq!(queue.run_barrier(|| 1).wait(), 1);
    }
}

#[test]
fn a_panic_in_apply_reaches_the_caller_from_any_index() {
    let _limit = time_limit();
    for queue in [global(), &Queue::serial("apply")] {
        for bad in [0, 50_000, 99_999] {
            let body = |index| _ = (index == bad).then(|| fail(&format!("at {index}")));
            assert_eq!(panic_of(|| queue.apply(100_000, body)), format!("at {bad}"));
        }
    }
}

#[test]
fn a_panic_in_a_task_reaches_its_holder() {
    let _limit = time_limit();
    let queue = Queue::serial("tasks");
    let inner = queue.run(|| fail("inner"));
    let outer = queue.spawn_future(inner);
    assert_eq!(panic_of(|| outer.wait()), "inner");
    assert_eq!(queue.sync(|| 1), 1);
}

#[test]
fn a_task_survives_a_panic_in_any_destructor() {
    assert_success(in_own_process(|| {
        let (queue, bomb) = (Queue::serial("tasks"), || OnDrop(|| fail("in a drop")));
        let suspension = queue.suspend();
        let captured = bomb();
        queue.run(|| drop(captured)).cancel();
        queue.run(bomb);
        queue.run(move || resume_unwind(Box::new(bomb())));
        let finished = queue.run(bomb);
        drop(suspension);
        queue.sync(|| assert!(finished.is_finished()));
        drop(finished);
    }));
}

#[test]
fn a_panic_that_nobody_waits_for_is_reported_and_the_rest_carries_on() {
    let report = assert_success(in_own_process(|| {
        let (group, queue) = (Group::new(), Queue::serial("sturdy"));
        for _ in 0..20 {
            group.spawn(global(), || panic!("in the pool"));
        }
        group.wait();
        let value = Isolated::new(&queue, 0);
        queue.spawn(|| panic!("in an item"));
        queue.spawn(|| panic_any(OnDrop(|| panic!("in a payload"))));
        queue.run(|| panic!("in a task"));
        value.spawn_write(|value| {
            *value += 1;
            panic!("in a write");
        });
        assert_eq!(value.read(|value| *value), 1);
        assert_eq!(global().run(|| 2).wait(), 2);
    }));
    assert_eq!(report.matches("in the pool").count(), 20, "{report}");
    for place in ["an item", "a payload", "a task", "a write"] {
        assert!(report.contains(&format!("\nin {place}\n")), "{report}");
    }
}

#[test]
fn a_source_outlives_a_panic_of_its_handler_and_ends_despite_one() {
    let _limit = time_limit();
    let (send, receive) = mpsc::channel();
    let (ended, bomb) = (send.clone(), OnDrop(|| fail("in the handler's drop")));
    let source = Source::data(&Queue::serial("sturdy"), Merge::Add, move |event| {
        let _bomb = &bomb;
        send.send(event.value()).unwrap();
        fail("in the handler");
    });
    for value in [1, 2] {
        source.merge(value);
        assert_eq!(receive.recv(), Ok(value));
    }
    source.on_cancel(move || ended.send(0).unwrap());
    drop(source);
    assert_eq!(receive.recv(), Ok(0));
}
